// The map's key, and the controls of its layers.

const NO_BOUNDARIES = "No boundaries";
const COLOURINGS = { sector: "Children by sector", school: "Children by school", group: "Children by group", none: "No children" };
// For each kind of mark: its words, its class and its shape.
const KEYS = {
  applied: ["applied", "sm-key", DIAMOND],
  approved: ["approved", "sm-key approved", DIAMOND],
  rejected: ["rejected", "sm-key rejected", DIAMOND],
  move: ["moved", "sm-move-key", "M-8 0h16"],
  closed: ["closed", "sm-cross", CROSS],
  flow: ["displaced", "sm-flow-key", "M-6 0h12"],
  ring: ["seats filled", "sm-ring-key", "M0 -6a6 6 0 1 1 -6 6"],
  ordered: ["changes next fall", "sm-ordered-key", "M0 -6a6 6 0 1 1 -.01 0"],
  trip: ["its school", "sm-trip-key", "M-8 0h16"],
  "other-trip": ["in the baseline", "sm-other-trip-key", "M-8 0h16"],
};

class Legend {
  // `onSet` is given the name of a setting and its new value.
  constructor(ground, onSet) {
    this.ground = ground;
    const select = (label, name) => html("select", { "aria-label": label, onchange: (event) => onSet(name, event.target.value) });
    this.measure = select("Shade by", "measure");
    this.dots = select("Colour children by", "dots");
    this.boundaries = select("Attendance boundaries", "boundaries");
    this.difference = html("input", { type: "checkbox", onchange: (event) => onSet("difference", event.target.checked) });
    this.scale = html("span", { class: "sm-row sm-scale" });
    this.colours = html("span", { class: "sm-row" });
    this.keys = html("div", { class: "sm-row sm-keys" });
    this.toggle = html("label", {}, this.difference, " Policy less baseline");
    this.element = html(
      "div",
      { class: "sm-legend" },
      html("div", { class: "sm-row" }, this.measure, this.scale, this.toggle),
      html("div", { class: "sm-row" }, this.dots, this.colours, this.boundaries),
      this.keys,
    );
  }

  set(frame, look, shading, used) {
    const { ground } = this;
    const hasBaseline = frame.dots.length > 1;
    const measure = look.homes ?? frame.measures[look.measure];
    const measures = Object.fromEntries(Object.entries(frame.measures).map(([name, each]) => [name, each.label]));
    offer(this.measure, look.homes ? { homes: "The school's students", ...measures } : measures, look.homes ? "homes" : look.measure);
    this.sectors = Object.entries(ground.sectors).filter(([name]) => frame.schools.some((school) => school.sector === name));
    const colourings = Object.entries(COLOURINGS).filter(([name]) => name !== "group" || ground.groups.length > 1);
    offer(this.dots, Object.fromEntries(colourings), look.dots);
    const layers = [...Object.keys(ground.boundaries), NO_BOUNDARIES];
    offer(this.boundaries, Object.fromEntries(layers.map((name) => [name, name])), look.boundaries);
    this.boundaries.hidden = layers.length === 1;
    this.toggle.hidden = !hasBaseline;
    this.difference.checked = look.difference;

    const against = measure.is_change && `against ${hasBaseline ? "the baseline" : ground.base_year}`;
    this.scale.replaceChildren(
      html("span", {}, shading.written(shading.low)),
      html("i", { class: "sm-ramp", style: `background: ${shading.gradient}` }),
      html("span", {}, shading.written(shading.high)),
      html("b", {}, look.homes ? measure.label : against || ""),
    );
    const entry = ([name, colour]) => html("span", {}, swatch(colour), name);
    this.colours.replaceChildren(...this.dotColours(look).map(entry));
    const schools = look.difference ? [["gained", GAIN], ["lost students", LOSS]] : look.dots === "group" ? this.sectors : [];
    const key = ([words, classes, d]) => html("span", {}, svg("svg", { viewBox: "-8 -8 16 16", "aria-hidden": "true" }, svg("path", { class: classes, d })), words);
    this.keys.replaceChildren(
      html("span", { class: "sm-faint" }, this.explanation(look)),
      ...schools.map(entry),
      ...Object.keys(KEYS).filter((kind) => used.has(kind)).map((kind) => key(KEYS[kind])),
    );
  }

  dotColours(look) {
    if (look.dots === "group") return this.ground.groups.map((name, n) => [name, GROUP_COLOURS[n]]);
    if (look.dots === "school") return [["no school", UNSCHOOLED]];
    return [...this.sectors, ...(look.dots === "sector" ? [["no school", UNSCHOOLED]] : [])];
  }

  explanation(look) {
    const weight = Math.round(this.ground.weight);
    const children = weight > 1 ? `${whole(weight)} children` : "a child";
    const dots = look.dots === "none" ? "" : `A dot is ${children}${look.difference ? " whose school the policy changes" : ""}. `;
    return `${dots}Circles are schools.`;
  }
}
