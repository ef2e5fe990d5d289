// Panning and zooming a drawing by mouse, finger or keyboard.

const MARGIN_PX = 22;
const ZOOM_STEP = 1.6;
const MOST_ZOOM = 400;
const DRAG_PX = 5; // a shorter move is a click
const PAN_KEYS = new Map([["ArrowLeft", [60, 0]], ["ArrowRight", [-60, 0]], ["ArrowUp", [0, 60]], ["ArrowDown", [0, -60]]]);

class Viewport {
  // The drawing spans `size` from the origin. `on` has the handlers `move`, `click` and `hover`.
  constructor(node, size, on) {
    Object.assign(this, { node, size, on, zoom: 1, centre: size.map((length) => length / 2), pointers: new Map() });
    node.addEventListener("pointerdown", (event) => {
      this.pointers.set(event.pointerId, this.pointOf(event));
      this.draggedPx = 0;
    });
    node.addEventListener("pointermove", (event) => this.pointerMoved(event));
    for (const name of ["pointerup", "pointercancel", "pointerleave"]) {
      node.addEventListener(name, (event) => {
        this.pointers.delete(event.pointerId);
        on.hover(null);
      });
    }
    node.addEventListener("click", (event) => this.draggedPx > DRAG_PX || on.click(this.pointOf(event)));
    node.addEventListener("wheel", (event) => this.wheeled(event), { passive: false });
    node.addEventListener("keydown", (event) => this.keyed(event));
    new ResizeObserver(() => this.changed()).observe(node);
  }

  changed() {
    this.box = [this.node.clientWidth, this.node.clientHeight];
    const fitted = Math.min(...this.box.map((px, axis) => Math.max(px - 2 * MARGIN_PX, 1) / (this.size[axis] || 1)));
    this.scale = fitted * this.zoom;
    this.centre = this.centre.map((at, axis) => (this.zoom > 1 ? clamp(at, 0, this.size[axis]) : this.size[axis] / 2));
    this.node.style.touchAction = this.zoom > 1 ? "none" : "pan-y"; // a finger must be able to scroll past
    this.on.move();
  }

  toScreen(point) {
    return point.map((at, axis) => (at - this.centre[axis]) * this.scale + this.box[axis] / 2);
  }

  toDrawing(px) {
    return px.map((at, axis) => (at - this.box[axis] / 2) / this.scale + this.centre[axis]);
  }

  shows(point) {
    return this.toScreen(point).every((px, axis) => px >= 0 && px <= this.box[axis]);
  }

  goTo(centre, zoom) {
    Object.assign(this, { centre, zoom: clamp(zoom, 1, MOST_ZOOM) });
    this.changed();
  }

  zoomBy(factor, px = this.box.map((length) => length / 2)) {
    const fixed = this.toDrawing(px);
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    this.goTo(this.centre.map((at, axis) => fixed[axis] + ((at - fixed[axis]) * this.zoom) / zoom), zoom);
  }

  panBy(px) {
    this.goTo(this.centre.map((at, axis) => at - px[axis] / this.scale), this.zoom);
  }

  pointOf(event) {
    const box = this.node.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  pointerMoved(event) {
    const [now, before] = [this.pointOf(event), this.pointers.get(event.pointerId)];
    if (!before) return this.on.hover(now);
    const other = [...this.pointers].find(([id]) => id !== event.pointerId)?.[1];
    this.pointers.set(event.pointerId, now);
    this.draggedPx += distance(now, before);
    if (other) this.zoomBy(distance(now, other) / (distance(before, other) || 1), other);
    else this.panBy([now[0] - before[0], now[1] - before[1]]);
  }

  wheeled(event) {
    if (!event.ctrlKey && !event.metaKey) return; // the wheel alone scrolls the page
    event.preventDefault();
    this.zoomBy(ZOOM_STEP ** clamp(-event.deltaY / 50, -1, 1), this.pointOf(event));
  }

  keyed(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (PAN_KEYS.has(event.key) && this.zoom > 1) this.panBy(PAN_KEYS.get(event.key));
    else if (["+", "=", "-"].includes(event.key)) this.zoomBy(event.key === "-" ? 1 / ZOOM_STEP : ZOOM_STEP);
    else return;
    event.preventDefault();
  }
}

const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
