// A sortable table of the schools on the map. It follows the map's year, view and selection.

const COLUMNS = [
  { label: "School", value: (school) => school.name },
  { label: "Students", value: (school) => school.students, write: whole },
  { label: "Since last fall", value: (school) => school.students - school.last_fall, write: (value) => whole(value, true) },
  { label: "Against baseline", value: (school) => (school.baseline == null ? null : school.students - school.baseline), write: (value) => whole(value, true) },
  { label: "Full", value: (school) => school.full, write: (value) => `${whole(100 * value)}%` },
];
const PAGE_ROWS = 100;
const SETTLE_MS = 120; // the table waits for a moving map to stop

class SchoolTable {
  // `onInspect` is given a school's identifier.
  constructor(root, onInspect) {
    this.onInspect = onInspect;
    this.column = COLUMNS[1];
    this.direction = -1;
    this.most = PAGE_ROWS;
    this.filter = html("input", { type: "search", placeholder: "Name, sector or area", "aria-label": "Filter the schools", oninput: () => this.draw() });
    this.inView = html("input", { type: "checkbox", onchange: () => this.draw() });
    this.count = html("p", { class: "sm-help", role: "status" });
    this.head = html("tr");
    this.body = html("tbody", { onpointerleave: () => announce("sm-row-hovered", null) });
    this.more = html("button", { class: "sm-button", onclick: () => this.showAll() }, "Show all");
    const controls = html("div", { class: "sm-row" }, this.filter, html("label", {}, this.inView, " In view"));
    root.append(controls, this.count, html("table", { class: "sm-schools" }, html("thead", {}, this.head), this.body), this.more);
    this.ending = new AbortController();
    document.addEventListener("sm-map-drawn", (event) => this.follow(event.detail), { signal: this.ending.signal });
    announce("sm-table-opened");
  }

  close() {
    this.ending.abort();
    clearTimeout(this.timer);
  }

  follow(map) {
    const isSame = this.map?.frame === map.frame && String(this.map.selected) === String(map.selected);
    this.isNewPick ||= String(this.map?.selected) !== String(map.selected);
    this.map = map;
    if (isSame && !this.inView.checked) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.draw(), this.body.children.length ? SETTLE_MS : 0);
  }

  showAll() {
    this.most = Infinity;
    this.draw();
  }

  sortBy(column) {
    this.direction = column === this.column ? -this.direction : column.write ? -1 : 1;
    this.column = column;
    this.draw();
  }

  sorted() {
    const { frame, sees } = this.map;
    const isListed = (school) =>
      (school.status !== "gone" || school.baseline) &&
      matches(`${school.name} ${school.id} ${school.sector} ${school.area}`, this.filter.value.trim()) &&
      (!this.inView.checked || sees(school.at));
    const order = (a, b) => {
      if (a == null || b == null) return (a == null) - (b == null); // the unknown come last
      return this.direction * (this.column.write ? a - b : a.localeCompare(b, "en", { numeric: true }));
    };
    return frame.schools.filter(isListed).sort((a, b) => order(this.column.value(a), this.column.value(b)));
  }

  draw() {
    if (!this.map) return;
    const { frame, selected } = this.map;
    const focused = document.activeElement?.dataset.key;
    const columns = COLUMNS.filter((column) => frame.schools.some((school) => column.value(school) != null));
    const schools = this.sorted();
    const isPicked = (school) => selected?.[0] === "school" && selected[1] === school.id;
    const listed = schools.filter((school, n) => n < this.most || isPicked(school));
    this.head.replaceChildren(...columns.map((column) => this.heading(column)));
    this.body.replaceChildren(...listed.map((school) => this.row(school, columns, isPicked(school))));
    const part = listed.length < schools.length ? `${listed.length} of ` : "";
    this.count.textContent = `${part}${whole(schools.length)} school${schools.length === 1 ? "" : "s"}, with the students of fall ${frame.fall}.`;
    this.more.hidden = !part;
    if (focused) [...this.head.parentNode.parentNode.querySelectorAll("button")].find((each) => each.dataset.key === focused)?.focus({ preventScroll: true });
    if (this.isNewPick && innerWidth > 900) this.body.querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
    this.isNewPick = false;
  }

  heading(column) {
    const isSorted = column === this.column;
    const button = html("button", { "data-key": `column ${column.label}`, onclick: () => this.sortBy(column) }, column.label);
    return html("th", { scope: "col", class: column.write && "n", "aria-sort": isSorted && (this.direction > 0 ? "ascending" : "descending") }, button);
  }

  row(school, columns, isPicked) {
    const name = html("button", { class: "sm-link", "data-key": `school ${school.id}`, onclick: () => announce("sm-row-picked", school.id) }, school.name);
    const about = html("small", { class: "sm-help" }, `${school.sector}, ${school.grades}${isOpen(school) ? "" : ", not open"}`);
    const inspect = isPicked && html("button", { class: "sm-button", onclick: () => this.onInspect(school.id) }, "Inspect");
    const cell = (column) => html("td", { class: "n" }, column.value(school) == null ? "" : column.write(column.value(school)));
    return html(
      "tr",
      { class: isPicked && "chosen", onpointerenter: () => announce("sm-row-hovered", school.id) },
      html("td", {}, swatch(this.map.sectors[school.sector]), name, about, inspect),
      ...columns.slice(1).map(cell),
    );
  }
}
