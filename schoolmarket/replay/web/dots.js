// Children as dots at their homes, on a canvas, since there are thousands.

const NO_SCHOOL = -1;
const NO_CHILD = -2;
const UNSCHOOLED = "#6b7280";
const GROUP_COLOURS = ["#004c7a", "#56b4e9", "#b34700", "#f0b030", "#00694d", "#cc79a7"];
const TRIP_MS = 1200;

// A colour of its own for each school, the same in every year.
function colourOfSchool(id) {
  let hash = 0;
  for (const letter of id) hash = Math.imul(hash ^ letter.codePointAt(0), 2654435761) >>> 0;
  return `hsl(${hash % 360} 70% ${32 + ((hash >>> 16) % 3) * 9}%)`;
}

// The child in one home in one fall. A kindergartner takes a graduate's place, with a new number.
function childAt(ground, home, fall) {
  const age = ground.homes.first_grade[home] + fall - ground.base_year;
  const generation = Math.floor(age / ground.grades.length);
  return { number: generation * ground.homes.x.length + home, grade: ground.grades[age % ground.grades.length] };
}

class DotLayer {
  constructor(ground, camera) {
    this.ground = ground;
    this.camera = camera;
    // Those who travel have a canvas of their own, so that the others are not drawn in every frame.
    this.resting = html("canvas", { class: "sm-dots", "aria-hidden": "true" });
    this.moving = html("canvas", { class: "sm-trips", "aria-hidden": "true", hidden: "" });
    this.shown = []; // the homes that have a dot
    this.trips = new Map(); // by home, while children travel
  }

  home(home) {
    return [this.ground.homes.x[home], this.ground.homes.y[home]];
  }

  get radius() {
    const crowding = Math.min(1, this.camera.fit / 0.55);
    return Math.min(4.5, Math.max(1.1, 1.5 * crowding) * this.camera.zoom ** 0.45);
  }

  set(frame, look) {
    this.frame = frame;
    this.look = look;
    const [own, baseline] = frame.dots;
    const differs = (home) => own.school[home] !== baseline.school[home];
    const isShown = (home) => own.school[home] !== NO_CHILD && (!look.difference || differs(home));
    this.shown = look.dots === "none" ? [] : [...own.school.keys()].filter(isShown);
    this.picked = this.childrenOf(look.selected);
    this.trips = new Map();
    this.resting.dataset.children = this.shown.length;
    this.resting.dataset.travelling = 0;
  }

  // The homes of a selected school's children, or of those whom its closing displaced.
  childrenOf(selected) {
    const place = selected?.[0] === "school" ? this.frame.schools.findIndex((school) => school.id === selected[1]) : -1;
    if (place < 0) return null;
    const { school, moves } = this.frame.dots[0];
    if (!isOpen(this.frame.schools[place])) return new Set(moves.filter((move) => move[1] === place).map((move) => move[0]));
    return new Set(this.shown.filter((home) => school[home] === place));
  }

  // Those who changed school go to the new one: from home, or from a school that has closed.
  travel() {
    if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
    const { school, moves } = this.frame.dots[0];
    const shown = new Set(this.shown);
    for (const [home, from] of moves) {
      const left = this.frame.schools[from];
      const isDisplaced = Boolean(left) && !isOpen(left);
      if (shown.has(home) && school[home] !== NO_SCHOOL) {
        this.trips.set(home, { from: isDisplaced ? left.at : this.home(home), to: this.frame.schools[school[home]].at, isDisplaced });
      }
    }
    this.departed = performance.now();
    this.resting.dataset.travelling = this.trips.size;
    const trips = this.trips;
    const step = () => {
      if (trips !== this.trips) return;
      if (performance.now() - this.departed < TRIP_MS) {
        requestAnimationFrame(step);
        this.drawTrips();
      } else {
        this.trips = new Map();
        this.draw();
      }
    };
    requestAnimationFrame(step);
  }

  colour(home) {
    if (this.look.dots === "group") return GROUP_COLOURS[this.ground.homes.group[home]];
    const school = this.frame.schools[this.frame.dots[0].school[home]];
    if (!school) return UNSCHOOLED;
    return this.look.dots === "school" ? colourOfSchool(school.id) : this.ground.sectors[school.sector];
  }

  draw() {
    const atHome = this.shown.filter((home) => !this.trips.has(home));
    const pen = this.cleared(this.resting);
    const radius = this.radius * (this.look.difference ? 1.7 : 1);
    pen.globalAlpha = this.picked?.size || this.trips.size ? 0.25 : 0.8;
    for (const home of atHome) this.disc(pen, home, this.home(home), radius);
    pen.globalAlpha = 1;
    for (const home of atHome) if (this.picked?.has(home)) this.disc(pen, home, this.home(home), radius + 0.7, true);
    this.drawTrips();
  }

  drawTrips() {
    this.moving.hidden = !this.trips.size;
    if (this.moving.hidden) return;
    const pen = this.cleared(this.moving);
    const radius = this.radius * (this.look.difference ? 1.7 : 1);
    const time = Math.min(1, (performance.now() - this.departed) / (0.85 * TRIP_MS));
    const part = time * time * (3 - 2 * time);
    for (const [home, { from, to, isDisplaced }] of this.trips) {
      const point = from.map((value, axis) => value + part * (to[axis] - value));
      this.disc(pen, home, point, radius + (isDisplaced ? 2 : 0.6), isDisplaced);
    }
  }

  cleared(canvas) {
    const { camera } = this;
    const [width, height] = [camera.width, camera.height].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, camera.width, camera.height);
    return pen;
  }

  disc(pen, home, point, radius, isOutlined = false) {
    const [x, y] = this.camera.toScreen(point);
    if (x < -9 || y < -9 || x > this.camera.width + 9 || y > this.camera.height + 9) return;
    pen.fillStyle = this.colour(home);
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
    if (isOutlined) pen.stroke();
  }

  // The home whose dot is nearest to a pixel, if one is within reach.
  nearest(pixel, reach) {
    const point = this.camera.toDrawing(pixel);
    let best = null;
    let least = (this.radius + reach) / this.camera.scale;
    for (const home of this.shown) {
      const away = distance(point, this.home(home));
      if (away < least) [best, least] = [home, away];
    }
    return best;
  }
}
