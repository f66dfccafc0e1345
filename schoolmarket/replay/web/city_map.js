// The whole map. Its owner calls `show`, and is told what the visitor does:
//   pick({what, name, point, area, from})  a school, applicant, child or area, from "map", "search" or "table"
//   set(name, value)                       measure, dots or difference
//   go(year)                               the timeline has come to rest
//   needYears()                            the timeline is touched, and some years are missing

const HELP = "Map of the city. Arrow keys move it, plus and minus zoom, and Enter picks whatever is in the middle.";

class CityMap {
  constructor(root, ground, owner) {
    this.ground = ground;
    this.owner = owner;
    this.years = new Map(); // the frames of whole years
    this.layer = Object.keys(ground.boundaries)[0];

    this.stage = html("div", { class: "sm-drawing", tabindex: 0, role: "application", "aria-label": HELP });
    this.camera = new Camera(this.stage, ground.size, () => this.drawSoon());
    this.dots = new DotLayer(ground, this.camera);
    this.marks = new MarkLayer(ground, this.camera);
    this.areas = ground.areas.map(([name, d]) => svg("path", { class: "sm-area", d, "data-what": "area", "data-name": name }));
    this.lines = svg("g");
    this.land = svg("g", {}, ...this.areas, this.lines);
    this.tip = html("div", { class: "sm-tip", role: "status", hidden: "" });
    this.caption = html("div", { class: "sm-caption", hidden: "" });
    this.stage.append(svg("svg", { "aria-hidden": "true" }, this.land), this.dots.resting, this.dots.moving, this.marks.element, html("i", { class: "sm-aim" }), this.tip, this.caption);

    this.search = new Search(() => this.entries(), (entry) => this.pickListed(entry.what, entry.name, "search"));
    this.legend = new Legend(ground, (name, value) => this.setLayer(name, value));
    this.timeline = new Timeline({ onTouch: () => this.checkYears(), onDrag: (year) => this.preview(year), onRest: (year) => this.rest(year) });
    const button = (text, label, onclick) => html("button", { class: "sm-button", "aria-label": label, title: label, onclick }, text);
    const zoom = html(
      "div",
      { class: "sm-zoom" },
      button("+", "Zoom in", () => this.camera.zoomBy(2)),
      button("−", "Zoom out", () => this.camera.zoomBy(0.5)),
      button("⌂", "Show the whole city", () => this.camera.showAll()),
    );
    root.append(this.search.element, html("div", { class: "sm-window" }, this.stage, zoom), this.timeline.element, this.legend.element);
    this.listen();
  }

  listen() {
    const { stage, camera } = this;
    const middle = () => [camera.width / 2, camera.height / 2];
    stage.addEventListener("click", (event) => {
      if (!camera.hasDragged) this.pick(this.under(camera.pixelOf(event), event.target, event.pointerType === "touch" ? 5 : 1));
    });
    stage.addEventListener("pointermove", (event) => this.explain(event.buttons ? null : camera.pixelOf(event), event.target));
    stage.addEventListener("keydown", (event) => event.key === "Enter" && this.pick(this.under(middle(), this.elementAt(middle()), 3)));
    stage.addEventListener("keyup", () => this.explain(middle(), this.elementAt(middle()), 3));
    for (const name of ["pointerleave", "blur"]) stage.addEventListener(name, () => this.explain(null));
    this.ending = new AbortController();
    const on = (name, listener) => document.addEventListener(name, (event) => listener(event.detail), { signal: this.ending.signal });
    on("sm-table-opened", () => this.drawSoon());
    on("sm-row-hovered", (id) => this.marks.light(id));
    on("sm-row-picked", (id) => this.pickListed("school", id, "table"));
  }

  close() {
    this.ending.abort();
    this.camera.observer.disconnect();
  }

  // `look` has measure, dots, difference, selected, span {first, played, last} and story, and may
  // have child, homes and ordered. Frames of another story are of no use any more.
  show(frame, look) {
    if (look.story !== this.look?.story) this.years.clear();
    const hasMovedOn = look.story === this.look?.story && frame.fall === this.shown.fall + 1;
    const selected = String(look.selected);
    const isNewPick = this.look && selected !== String(this.look.selected);
    this.frame = frame;
    this.look = look;
    this.keep([frame]);
    this.timeline.set(look.span, frame.year);
    if (this.timeline.isHeld) return;
    this.present(frame, "", hasMovedOn);
    const school = this.marks.byId.get(look.selected?.[1]);
    if (isNewPick && school && !this.camera.sees(school.at)) this.camera.lookAt(school.at, this.camera.zoom);
  }

  keep(frames) {
    for (const frame of frames) if (frame.is_whole) this.years.set(frame.year, frame);
    if (this.timeline.isHeld) this.preview(this.timeline.slider.valueAsNumber);
  }

  present(frame, caption = "", hasMovedOn = false) {
    const given = this.look;
    const isPresent = frame === this.frame;
    const child = given.selected?.[0] === "child" ? given.child : null;
    const look = {
      ...given,
      measure: given.measure in frame.measures ? given.measure : Object.keys(frame.measures)[0],
      difference: given.difference && frame.dots.length > 1,
      homes: isPresent && !given.difference && this.measuredWith !== String(given.selected) ? given.homes : null,
      ordered: isPresent ? given.ordered : null,
      home: child == null ? null : child % this.ground.homes.x.length,
      boundaries: this.layer,
    };
    this.shown = frame;
    const others = look.homes ? [] : [...this.years.values()].map((each) => each.measures[look.measure]);
    this.shading = new Shading(look.homes ?? frame.measures[look.measure], others, look.difference);
    this.areas.forEach((path, n) => path.setAttribute("fill", this.shading.colour(this.shading.values[n])));
    this.lines.replaceChildren(...this.outlines(frame, look));
    this.dots.set(frame, look);
    if (hasMovedOn) this.dots.travel();
    this.marks.set(frame, look);
    this.legend.set(frame, look, this.shading, this.marks.used);
    this.caption.textContent = caption;
    this.caption.hidden = !caption;
    this.camera.moved();
    this.draw();
  }

  outlines(frame, { selected, boundaries, area }) {
    const layer = (name) => ({ ...this.ground.boundaries[name], ...frame.boundaries[name] });
    const paths = Object.values(layer(boundaries));
    const [what, name] = selected ?? [];
    const zoned = what === "school" && [boundaries, ...Object.keys(this.ground.boundaries)].map((each) => layer(each)[name]).find(Boolean);
    const picked = zoned || this.ground.areas.find(([each]) => each === (what === "area" ? name : area))?.[1];
    return [svg("path", { class: "sm-boundary", d: paths.join("") }), ...(picked ? [svg("path", { class: "sm-outline", d: picked })] : [])];
  }

  drawSoon() {
    this.request ??= requestAnimationFrame(() => this.draw());
  }

  draw() {
    cancelAnimationFrame(this.request);
    this.request = null;
    if (!this.shown) return;
    const { camera } = this;
    this.land.setAttribute("transform", `translate(${camera.toScreen([0, 0])}) scale(${camera.scale})`);
    this.dots.draw();
    this.marks.draw();
    this.stage.dataset.year = this.shown.year;
    announce("sm-map-drawn", { frame: this.shown, selected: this.look.selected, sectors: this.ground.sectors, sees: (point) => camera.sees(point) });
  }

  setLayer(name, value) {
    // A measure that is asked for takes the place of a school's homes, until another is picked.
    if (name === "measure") this.measuredWith = String(this.look.selected);
    if (name === "boundaries") this.layer = value;
    else this.owner.set(name, value);
    this.look = { ...this.look, [name]: value };
    this.present(this.shown);
  }

  // The timeline.

  checkYears() {
    const { first, played } = this.look.span;
    if (this.years.size <= played - first) this.owner.needYears();
  }

  preview(year) {
    announce("sm-timeline-dragged");
    const frame = this.years.get(year) ?? this.shown;
    const caption = year > this.look.span.played ? `Let go to play on to fall ${year}` : `Fall ${year}`;
    this.present(frame, caption);
    this.owner.onPreview?.(frame);
  }

  rest(year) {
    if (year === this.frame.year) this.present(this.frame);
    else this.owner.go(year);
  }

  // Pointing.

  elementAt([x, y]) {
    const box = this.stage.getBoundingClientRect();
    return document.elementFromPoint(box.left + x, box.top + y);
  }

  // A school or an application lies above the dots, and those above their neighbourhood.
  under(pixel, element, reach) {
    const { what, name } = element?.dataset ?? {};
    const found = { what, name, point: this.camera.toDrawing(pixel), area: what === "area" ? name : null, from: "map" };
    const home = what && what !== "area" ? null : this.dots.nearest(pixel, reach);
    return home == null ? found : { ...found, what: "child", name: String(childAt(this.ground, home, this.shown.fall).number), home };
  }

  pick(found) {
    if (this.shown === this.frame) this.owner.pick(found);
  }

  pickListed(what, name, from) {
    if (what === "school") {
      const { camera, marks } = this;
      const isCrowded = () => marks.drawn.filter((school) => camera.sees(school.at)).length > marks.mostLabelled / 2;
      const point = marks.byId.get(name).at;
      if (isCrowded() || !camera.sees(point)) camera.lookAt(point, camera.zoom);
      while (isCrowded() && camera.zoom < MOST_ZOOM) camera.lookAt(point, 1.25 * camera.zoom);
    } else {
      const box = this.areas.find((path) => path.dataset.name === name).getBBox();
      if (box.width) this.camera.lookAt([box.x + box.width / 2, box.y + box.height / 2], 600 / Math.max(box.width, box.height));
    }
    this.owner.pick({ what, name, area: what === "area" ? name : null, from });
  }

  entries() {
    const about = (school) => `${school.sector}, ${school.grades}, ${placeName(school.area)}${isOpen(school) ? "" : ", not open"}`;
    return [
      ...this.shown.schools.map((school) => ({ what: "school", name: school.id, label: school.name, about: about(school) })),
      ...this.ground.areas.map(([name]) => ({ what: "area", name, label: name, about: "neighbourhood" })),
    ];
  }

  explain(pixel, element, reach = 1) {
    const text = pixel && this.shown && this.words(this.under(pixel, element, reach));
    this.tip.hidden = !text;
    if (!text) return;
    this.tip.textContent = text;
    const left = Math.max(0, Math.min(pixel[0] + 12, this.camera.width - this.tip.offsetWidth));
    const top = pixel[1] > 50 ? pixel[1] - 12 - this.tip.offsetHeight : pixel[1] + 18;
    this.tip.style.transform = `translate(${left}px, ${top}px)`;
  }

  words({ what, name, home }) {
    const frame = this.shown;
    if (what === "area") return `${placeName(name)}: ${this.shading.written(this.shading.values[this.ground.areas.findIndex(([each]) => each === name)])}`;
    if (what === "applicant") return frame.applicants.find((each) => each.id === name)?.name;
    if (what === "child") {
      const school = frame.schools[frame.dots[0].school[home]];
      return `A child in grade ${childAt(this.ground, home, frame.fall).grade}, at ${school?.name ?? "no school in the city"}`;
    }
    const school = this.marks.byId.get(name);
    if (!school) return "";
    const gap = school.baseline == null ? "" : `, ${whole(school.students - school.baseline, true)} against the baseline`;
    const size = isOpen(school) ? `${whole(school.students)} students` : school.status === "closed" ? "closed" : "not open";
    return `${school.name}: ${size}${gap}${school.status === "closing" ? "; closes this summer" : ""}${school.reason ? ` (${school.reason})` : ""}`;
  }
}
