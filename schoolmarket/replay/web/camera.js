// Which part of the drawing is on screen, and the ways of changing that.

const MOST_ZOOM = 40;
const DRAG_PIXELS = 4; // a shorter drag is a click

class Camera {
  constructor(stage, size, onChange) {
    this.stage = stage;
    this.size = size;
    this.onChange = onChange;
    this.zoom = 1;
    this.centre = [size[0] / 2, size[1] / 2];
    this.width = 0;
    this.height = 0;
    this.pointers = new Map();
    this.hasDragged = false;
    stage.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    stage.addEventListener("pointerdown", (event) => this.press(event));
    stage.addEventListener("pointermove", (event) => this.drag(event));
    for (const name of ["pointerup", "pointercancel", "pointerleave"]) {
      stage.addEventListener(name, (event) => this.pointers.delete(event.pointerId));
    }
    stage.addEventListener("keydown", (event) => this.key(event));
    this.observer = new ResizeObserver(() => this.moved());
    this.observer.observe(stage);
  }

  // Pixels for each unit of the drawing, when all of it is shown.
  get fit() {
    return Math.min(this.width / this.size[0], this.height / this.size[1]) || 1;
  }

  get scale() {
    return this.fit * this.zoom;
  }

  toScreen([x, y]) {
    return [this.width / 2 + (x - this.centre[0]) * this.scale, this.height / 2 + (y - this.centre[1]) * this.scale];
  }

  toDrawing([x, y]) {
    return [this.centre[0] + (x - this.width / 2) / this.scale, this.centre[1] + (y - this.height / 2) / this.scale];
  }

  sees(point) {
    const [x, y] = this.toScreen(point);
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  pixelOf(event) {
    const box = this.stage.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  lookAt(point, zoom) {
    this.centre = [...point];
    this.zoom = Math.min(MOST_ZOOM, Math.max(1, zoom));
    this.moved();
  }

  showAll() {
    this.lookAt([this.size[0] / 2, this.size[1] / 2], 1);
  }

  zoomBy(factor, pixel = [this.width / 2, this.height / 2]) {
    const held = this.toDrawing(pixel);
    this.zoom = Math.min(MOST_ZOOM, Math.max(1, this.zoom * factor));
    const slipped = this.toDrawing(pixel);
    if (this.zoom === 1) this.showAll();
    else this.lookAt(this.centre.map((value, axis) => value + held[axis] - slipped[axis]), this.zoom);
  }

  panBy(right, down) {
    this.lookAt([this.centre[0] + right / this.scale, this.centre[1] + down / this.scale], this.zoom);
  }

  moved() {
    this.width = this.stage.clientWidth;
    this.height = this.stage.clientHeight;
    this.centre = this.centre.map((value, axis) => Math.min(this.size[axis], Math.max(0, value)));
    // On a phone, a finger scrolls the page until the map is zoomed in.
    this.stage.style.touchAction = this.zoom > 1 ? "none" : "pan-y";
    this.onChange();
  }

  wheel(event) {
    if (this.zoom === 1 && event.deltaY > 0) return;
    event.preventDefault();
    this.zoomBy(Math.exp(-event.deltaY / (event.deltaMode ? 12 : 400)), this.pixelOf(event));
  }

  press(event) {
    this.pointers.set(event.pointerId, this.pixelOf(event));
    this.hasDragged = this.pointers.size > 1;
  }

  drag(event) {
    const last = this.pointers.get(event.pointerId);
    if (!last) return;
    const now = this.pixelOf(event);
    if (!this.hasDragged && distance(last, now) < DRAG_PIXELS) return;
    this.hasDragged = true;
    this.stage.setPointerCapture(event.pointerId);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (other) this.zoomBy(distance(now, other) / Math.max(1, distance(last, other)), other);
    else this.panBy(last[0] - now[0], last[1] - now[1]);
    this.pointers.set(event.pointerId, now);
  }

  key(event) {
    const step = event.shiftKey ? 4 : 30;
    const move = {
      ArrowLeft: () => this.panBy(-step, 0),
      ArrowRight: () => this.panBy(step, 0),
      ArrowUp: () => this.panBy(0, -step),
      ArrowDown: () => this.panBy(0, step),
      "+": () => this.zoomBy(1.6),
      "=": () => this.zoomBy(1.6),
      "-": () => this.zoomBy(1 / 1.6),
      0: () => this.showAll(),
    }[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    move();
  }
}

function distance(from, to) {
  return Math.hypot(from[0] - to[0], from[1] - to[1]);
}
