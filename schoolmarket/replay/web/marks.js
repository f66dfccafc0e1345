// Schools, applications, flows and labels. They are placed in pixels, so a zoom pulls them apart.

const GAIN = "#0072b2";
const LOSS = "#d55e00";
const DIAMOND = "M0 -6l6 6l-6 6l-6 -6z";
const CROSS = "M-5 -5l10 10m0 -10l-10 10";
const MOST_FLOWS = 40;
const LABEL_PIXELS = 3000; // labels appear once each school in view has this much of the map
const LARGEST_GAP = 14; // the radius of the school that differs most from its baseline

class MarkLayer {
  constructor(ground, camera) {
    this.ground = ground;
    this.camera = camera;
    this.labels = svg("g", { class: "sm-labels" });
    this.element = svg("svg", { class: "sm-marks", "aria-hidden": "true" });
  }

  set(frame, look) {
    this.frame = frame;
    this.look = look;
    this.byId = new Map(frame.schools.map((school) => [school.id, school]));
    this.placers = []; // each puts one element where the camera now has it
    this.used = new Set(); // the kinds of mark, for the legend
    // Against the baseline, what happens in both cities would hide what the policy does.
    this.isNews = (school) => !look.difference || school.students !== school.baseline;
    const [moves, applicants] = look.difference ? [[], []] : [frame.moves, frame.applicants];
    const flows = this.flows();
    const receivers = new Set(flows.map((flow) => flow.to.id));
    const isRinged = (school) => school.full != null && (look.measure === "utilization_public" || receivers.has(school.id));
    const drawn = frame.schools.filter((school) => (look.difference ? this.isNews(school) : isOpen(school)));
    if (look.difference) drawn.sort((a, b) => this.size(b) - this.size(a));
    this.drawn = drawn;
    this.named = flows.filter((flow) => this.isPicked("school", flow.from.id)).map((flow) => flow.to);
    this.element.replaceChildren(
      ...moves.map(([from, to]) => this.line("move", from, to)),
      ...flows.map((flow) => this.line("flow", flow.from.at, flow.to.at, flow.width)),
      ...this.childLines(),
      ...(look.difference ? [] : drawn.filter(isRinged).map((school) => this.ring(school))),
      ...drawn.map((school) => this.school(school)),
      ...applicants.map((each) => this.symbol(each.status, `sm-applicant ${each.status}`, DIAMOND, "applicant", each)),
      ...frame.schools.filter((each) => (each.status === "closed" ? this.isNews(each) : each.status === "closing" && !look.difference)).map((each) => this.symbol("closed", "sm-closing", CROSS, "school", each)),
      ...(look.ordered ?? []).map((point) => this.circle("ordered", point, () => 11)),
      this.labels,
    );
  }

  // The largest streams of displaced children: the selected school's, or else every closed one's.
  flows() {
    const own = this.frame.closures.filter((closure) => this.isPicked("school", closure.id));
    const flows = (own.length ? own : this.frame.closures).flatMap((closure) =>
      closure.receivers.map((each) => ({ from: this.byId.get(closure.id), to: this.byId.get(each.id), children: each.children })),
    );
    const largest = flows.filter((flow) => flow.from && flow.to && this.isNews(flow.from)).sort((a, b) => b.children - a.children).slice(0, MOST_FLOWS);
    const most = largest[0]?.children;
    const widest = Math.min(7, Math.sqrt(most) / 1.5);
    return largest.filter((flow) => flow.children > most / 8).map((flow) => ({ ...flow, width: Math.max(1, (widest * flow.children) / most) }));
  }

  // From a selected child's home to its school, and to its school in the baseline.
  childLines() {
    const home = this.look.home;
    if (home == null) return [];
    const point = [this.ground.homes.x[home], this.ground.homes.y[home]];
    const ring = this.circle("home", point, () => 8);
    if (childAt(this.ground, home, this.frame.fall).number !== this.look.child) return [ring];
    const [own, baseline] = this.frame.dots.map((dots) => this.frame.schools[dots.school[home]]);
    const lines = [own && this.line("trip", point, own.at), baseline && baseline !== own && this.line("other-trip", point, baseline.at)];
    return [...lines.filter(Boolean), ring];
  }

  isPicked(what, id) {
    return this.look.selected?.[0] === what && this.look.selected[1] === id;
  }

  size(school) {
    return this.look.difference ? Math.abs(school.students - school.baseline) : school.students;
  }

  radius(school) {
    if (this.look.difference) {
      const part = this.size(school) / Math.max(50, this.drawn.length && this.size(this.drawn[0]));
      return Math.max(1.5, LARGEST_GAP * Math.sqrt(part)) * Math.min(2, this.camera.zoom ** 0.4);
    }
    const pixels = this.ground.dot * Math.sqrt(this.size(school)) * this.camera.fit;
    return Math.max(2.5, pixels) * Math.min(3.5, this.camera.zoom ** 0.55);
  }

  fill(school) {
    if (this.look.difference) return school.students > school.baseline ? GAIN : LOSS;
    return this.look.dots === "school" ? colourOfSchool(school.id) : this.ground.sectors[school.sector];
  }

  school(school) {
    const circle = this.circle("school", school.at, () => this.radius(school));
    circle.classList.toggle("picked", this.isPicked("school", school.id));
    return filled(circle, { fill: this.fill(school), "data-what": "school", "data-name": school.id }, []);
  }

  ring(school) {
    const ring = this.circle("ring", school.at, () => this.radius(school) + 2.5, " rotate(-90)");
    ring.classList.toggle("full", school.full >= 0.995);
    return filled(ring, { pathLength: 1, "stroke-dasharray": `${Math.min(school.full, 1)} 1` }, []);
  }

  circle(kind, point, radius, turn = "") {
    const circle = svg("circle", { class: `sm-${kind}` });
    this.used.add(kind);
    this.placers.push(() => filled(circle, { r: radius().toFixed(1), transform: this.shift(point) + turn }, []));
    return circle;
  }

  symbol(kind, classes, d, what, mark) {
    const path = svg("path", { class: classes, d, "data-what": what, "data-name": mark.id });
    path.classList.toggle("picked", this.isPicked(what, mark.id));
    this.used.add(kind);
    const size = () => Math.min(1.4, Math.max(0.7, 2.4 * this.ground.dot) * this.camera.zoom ** 0.25);
    this.placers.push(() => path.setAttribute("transform", `${this.shift(mark.at)} scale(${size()})`));
    return path;
  }

  line(kind, from, to, width) {
    const line = svg("path", { class: `sm-${kind}`, "stroke-width": width });
    this.used.add(kind);
    this.placers.push(() => line.setAttribute("d", `M${this.camera.toScreen(from)}L${this.camera.toScreen(to)}`));
    return line;
  }

  shift(point) {
    return `translate(${this.camera.toScreen(point).map((value) => value.toFixed(1))})`;
  }

  draw() {
    for (const place of this.placers) place();
    this.labels.replaceChildren(...this.fittingLabels());
  }

  get mostLabelled() {
    return (this.camera.width * this.camera.height) / LABEL_PIXELS;
  }

  // The selected school is always named. Its receivers, and then the largest, are if there is room.
  fittingLabels() {
    const isNotable = (school) => !this.look.difference || this.size(school) > this.size(this.drawn[0]) / 20;
    const inView = this.drawn.filter((school) => isNotable(school) && this.camera.sees(school.at));
    const picked = this.frame.schools.filter((school) => this.isPicked("school", school.id));
    const receivers = this.camera.zoom > 1 ? this.named.filter((school) => this.camera.sees(school.at)) : [];
    const taken = [];
    const labels = [];
    for (const school of new Set([...picked, ...receivers, ...(inView.length <= this.mostLabelled ? inView : [])])) {
      const text = school.name.length > 30 ? `${school.name.slice(0, 29)}…` : school.name;
      const [centre, y] = this.camera.toScreen(school.at);
      const width = 6.2 * text.length;
      const gap = Math.max(5, this.radius(school)) + 3;
      const x = centre + gap + width > this.camera.width ? centre - gap - width : centre + gap;
      if (taken.some((box) => Math.abs(box.y - y) < 13 && x < box.x + box.width && box.x < x + width)) continue;
      taken.push({ x, y, width });
      const isLeft = x < centre;
      labels.push(svg("text", { x: isLeft ? x + width : x, y: y + 4, "text-anchor": isLeft ? "end" : "start", class: picked.includes(school) && "chosen" }, text));
    }
    return labels;
  }

  // Lights up the school whose row in the table is under the pointer.
  light(id) {
    for (const circle of this.element.querySelectorAll(".sm-school")) circle.classList.toggle("lit", circle.dataset.name === id);
  }
}
