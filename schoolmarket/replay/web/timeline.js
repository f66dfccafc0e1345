// A slider over the years. `onDrag` follows the thumb, and `onRest` is told where it came to rest.

const REST_MS = 250; // arrow keys pass through years, which need not all be visited

class Timeline {
  constructor({ onTouch, onDrag, onRest }) {
    this.isHeld = false;
    this.first = html("span");
    this.last = html("span");
    this.slider = html("input", {
      type: "range",
      "aria-label": "Year",
      onpointerenter: onTouch,
      onfocus: onTouch,
      oninput: () => {
        clearTimeout(this.timer);
        this.isHeld = true;
        onDrag(this.slider.valueAsNumber);
      },
      onchange: () => this.rest(onRest),
      // A thumb that is put back where it was has not changed.
      onpointerup: () => this.isHeld && this.rest(onRest),
    });
    this.element = html("div", { class: "sm-timeline" }, this.first, this.slider, this.last);
  }

  rest(onRest) {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.isHeld = false;
      onRest(this.slider.valueAsNumber);
    }, REST_MS);
  }

  set({ first, played, last }, year) {
    this.first.textContent = first;
    this.last.textContent = last;
    Object.assign(this.slider, { min: first, max: last });
    this.slider.style.setProperty("--played", `${(100 * (played - first)) / Math.max(1, last - first)}%`);
    if (!this.isHeld) this.slider.value = year;
  }
}
