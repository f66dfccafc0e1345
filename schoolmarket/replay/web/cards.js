// What the offline page tells of a school, a child, an application or a neighbourhood.

class Cards {
  constructor(ground, frames, frame, onPick) {
    this.ground = ground;
    this.frames = frames;
    this.frame = frame;
    this.onPick = onPick;
    this.hasBaseline = frame.dots.length > 1;
  }

  // The elements of a card, for a [what, name].
  of(selected) {
    const card = selected && this[selected[0]](selected[1]);
    return card || [html("p", { class: "sm-help" }, "Pick a child, a school, an application or a neighbourhood on the map.")];
  }

  school(id) {
    const years = this.frames.map((frame) => [frame, frame.schools.find((school) => school.id === id)]).filter(([, school]) => school);
    const school = (years.findLast(([frame]) => frame.year <= this.frame.year) ?? years[0])[1];
    const closure = this.frames.flatMap((frame) => frame.closures).findLast((each) => each.id === id && each.year <= this.frame.year);
    const columns = {
      Students: (each) => (isOpen(each) ? whole(each.students) : "not open"),
      ...(this.hasBaseline && { "In the baseline": (each) => whole(each.baseline) }),
      ...(years.some(([, each]) => each.full != null) && { Full: (each) => (each.full == null ? "" : `${whole(100 * each.full)}%`) }),
    };
    const rows = years.map(([frame, each]) => [frame.year, ...Object.values(columns).map((cell) => cell(each))]);
    return [
      ...this.heading(school.name, `A ${school.sector} school with grades ${school.grades}, in ${placeName(school.area)}.`),
      ...(school.reason ? [html("p", { class: "sm-note" }, `${isOpen(school) ? "It closes this summer" : "It has closed"}. Reason: ${school.reason}.`)] : []),
      ...(closure ? [receiversOf(closure, this.onPick)] : []),
      this.table(["Fall", ...Object.keys(columns)], rows, "n"),
    ];
  }

  child(name) {
    const { ground } = this;
    const home = Number(name) % ground.homes.x.length;
    const isHere = (frame) => childAt(ground, home, frame.fall).number === Number(name) && frame.dots.some((dots) => dots.school[home] !== NO_CHILD);
    const place = (frame, dots) => {
      if (dots.school[home] === NO_CHILD) return "Lives elsewhere";
      const school = frame.schools[dots.school[home]];
      const reason = school && ground.reasons[dots.moves.find((move) => move[0] === home)?.[2]];
      return (school?.name ?? "No school in the city") + (reason ? ` (${reason})` : "");
    };
    const rows = this.frames.filter(isHere).map((frame) => [frame.year, childAt(ground, home, frame.fall).grade, ...frame.dots.map((dots) => place(frame, dots))]);
    const group = ground.groups[ground.homes.group[home]];
    return [
      ...this.heading(`A child in ${placeName(ground.areas[ground.homes.area[home]][0])}`, `${group[0].toUpperCase()}${group.slice(1)}. The child is simulated.`),
      this.table(["Fall", "Grade", "School", ...(this.hasBaseline ? ["In the baseline"] : [])], rows),
    ];
  }

  applicant(id) {
    const applicant = this.frame.applicants.find((each) => each.id === id);
    if (applicant) return this.heading(applicant.name, `It applied in ${this.frame.year}, and was ${applicant.status}.`);
    return this.frame.schools.some((school) => school.id === id) && this.school(id);
  }

  area(name) {
    const place = this.ground.areas.findIndex(([each]) => each === name);
    const rows = Object.values(this.frame.measures).map((measure) => {
      const shading = new Shading(measure, [], false);
      const baseline = measure.baseline ? shading.written(measure.baseline[place]) : "";
      return [measure.label, shading.written(measure.values[place]), ...(this.hasBaseline ? [baseline] : [])];
    });
    const columns = ["Measure", `Fall ${this.frame.year}`, ...(this.hasBaseline ? ["In the baseline"] : [])];
    return [...this.heading(placeName(name), "A neighbourhood."), this.table(columns, rows, "n")];
  }

  heading(title, about) {
    return [html("h2", {}, title), html("p", { class: "sm-help" }, about)];
  }

  // The row of the year on the map stands out.
  table(columns, rows, alignment) {
    const cells = (tag, row) => row.map((cell, n) => html(tag, { class: n > 0 && alignment }, cell));
    return html("table", {}, html("tr", {}, ...cells("th", columns)), ...rows.map((row) => html("tr", { class: row[0] === this.frame.year && "chosen" }, ...cells("td", row))));
  }
}
