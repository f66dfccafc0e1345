document.documentElement.lang = "en"; // which Solara's page leaves out

// Every template sends its requests through this method.
module.exports.methods = {
  ...module.exports.methods,
  act(action) {
    // The second click of a double-click would land on a screen that nobody has read.
    const isRepeat = window.event?.type === "click" && window.event.detail > 1;
    if (isRepeat && !action.repeats) return;
    document.querySelector(".sm-top")?.setAttribute("data-working", "");
    this.send({ ...action, seen: this.seen });
  },
};
