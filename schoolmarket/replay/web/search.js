// Finding a school or a neighbourhood by name.

const MOST_FOUND = 8;

class Search {
  // `entries` returns [{what, name, label, about}], and `onPick` is given one of them.
  constructor(entries, onPick) {
    this.entries = entries;
    this.onPick = onPick;
    this.found = [];
    this.list = html("ul", { id: "sm-found", class: "sm-found", role: "listbox", "aria-label": "Matches", hidden: "" });
    this.input = html("input", {
      type: "search",
      role: "combobox",
      placeholder: "Find a school or neighbourhood",
      "aria-label": "Find a school or neighbourhood",
      "aria-controls": "sm-found",
      "aria-expanded": "false",
      autocomplete: "off",
      oninput: () => this.find(),
      onkeydown: (event) => this.key(event),
      onblur: () => this.show([], false),
    });
    this.element = html("div", { class: "sm-search" }, this.input, this.list);
  }

  find() {
    const typed = this.input.value.trim();
    const found = typed ? this.entries().filter((each) => matches(`${each.label} ${each.name}`, typed)) : [];
    const rank = (each) => (folded(each.label) === folded(typed) ? 0 : folded(each.label).startsWith(folded(typed)) ? 1 : 2);
    this.show(found.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_FOUND), Boolean(typed));
  }

  show(found, isOpen) {
    this.found = found;
    const options = found.map((each, n) =>
      html(
        "li",
        // On the press, since the field would lose the focus, and close the list, before a click.
        { id: `sm-found-${n}`, role: "option", onmousedown: (event) => this.pick(n, event) },
        each.label,
        html("small", {}, each.about),
      ),
    );
    this.list.replaceChildren(...(options.length ? options : [html("li", { role: "option", "aria-disabled": "true" }, "Nothing has that name.")]));
    this.list.hidden = !isOpen;
    this.input.setAttribute("aria-expanded", isOpen);
    this.mark(0);
  }

  mark(place) {
    this.marked = place;
    this.found.forEach((_, n) => this.list.children[n].setAttribute("aria-selected", n === place));
    if (this.found.length) this.input.setAttribute("aria-activedescendant", `sm-found-${place}`);
    else this.input.removeAttribute("aria-activedescendant");
  }

  key(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") this.show([], false);
    if (!this.found.length) return;
    if (event.key === "Enter") this.pick(this.marked, event);
    if (!step) return;
    event.preventDefault();
    this.mark((this.marked + step + this.found.length) % this.found.length);
  }

  pick(place, event) {
    event.preventDefault();
    const entry = this.found[place];
    this.input.value = "";
    this.show([], false);
    this.onPick(entry);
  }
}
