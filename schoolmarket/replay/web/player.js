// The offline page: a map, its timeline, and a panel of trends, schools and cards.

const YEAR_MS = 1800;

class Player {
  constructor({ ground, frames, notes, look }) {
    this.ground = ground;
    this.frames = frames;
    this.notes = notes; // for each chart, by year
    this.frame = frames[0];
    const last = frames.at(-1).year;
    this.look = { ...look, story: "replay", dots: "sector", difference: false, selected: null, span: { first: ground.base_year, played: last, last } };
    this.map = new CityMap(part("map"), ground, {
      pick: ({ what, name, from }) => this.select(what, name, from !== "table"),
      set: (name, value) => (this.look = { ...this.look, [name]: value }),
      go: (year) => this.go(year),
      needYears: () => {},
      onPreview: (frame) => this.describe(frame),
    });
    this.map.show(this.frame, this.look);
    this.map.keep(frames);
    new SchoolTable(part("Schools"), (id) => this.select("school", id));
    part("play").addEventListener("click", () => (this.timer ? this.pause() : this.play()));
    part("next").addEventListener("click", () => {
      this.pause();
      this.go(this.frame.year + 1);
    });
    document.addEventListener("sm-timeline-dragged", () => this.pause());
    for (const tab of tabs()) tab.addEventListener("click", () => this.open(tab.textContent));
    this.go(ground.base_year);
  }

  play() {
    part("play").textContent = "Pause";
    this.timer = setTimeout(() => this.play(), YEAR_MS);
    this.go(this.frame === this.frames.at(-1) ? this.ground.base_year : this.frame.year + 1);
    if (this.frame === this.frames.at(-1)) this.pause();
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = null;
    part("play").textContent = "Play";
  }

  go(year) {
    this.frame = this.frames[year - this.ground.base_year] ?? this.frame;
    this.map.show(this.frame, this.look);
    this.describe(this.frame);
  }

  select(what, name, opensCard = true) {
    this.look = { ...this.look, selected: what ? [what, name] : null, child: what === "child" ? Number(name) : null };
    if (what && opensCard) this.open("Inspect");
    this.go(this.frame.year);
  }

  open(name) {
    for (const tab of tabs()) {
      tab.setAttribute("aria-selected", tab.textContent === name);
      part(tab.textContent).hidden = tab.textContent !== name;
    }
  }

  describe(frame) {
    const place = frame.year - this.ground.base_year;
    part("year").textContent = `Fall ${frame.year}`;
    part("sentence").textContent = frame.sentence;
    document.querySelectorAll(".sm-chart").forEach((chart, n) => {
      chart.querySelector("figcaption span").textContent = this.notes[n][place];
      const rule = chart.querySelector("line");
      const [left, right] = [rule.x1.baseVal.value, rule.x2.baseVal.value];
      const shift = left + ((right - left) * place) / Math.max(1, this.frames.length - 1);
      chart.querySelector(".sm-now").setAttribute("transform", `translate(${shift})`);
    });
    const cards = new Cards(this.ground, this.frames, frame, (id) => this.select("school", id));
    part("Inspect").replaceChildren(...cards.of(this.look.selected));
  }
}

function part(name) {
  return document.getElementById(`sm-${name}`);
}

function tabs() {
  return document.querySelectorAll("[role=tab]");
}

new Player(JSON.parse(part("data").textContent));
