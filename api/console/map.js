// The map: what it shows, and how the pointer and the keys move it.

import { $, element, number } from "./dom.js";
import { Dots } from "./dots.js";
import { drawGrid, drawRegion, drawScale, drawSeeds, layOutSeeds, rings } from "./marks.js";
import { View } from "./view.js";

const ZOOM_STEP = 1.6;
const KEY_PIXELS = 80;
const LEAST_DRAG_PIXELS = 5;

export class UserMap {
  #area = $("map");
  #view = new View();
  #dots = new Dots($("dots"));
  #outline = [];
  #answer = null;
  #joined = new Set();
  #lit = null;
  #seeds = [];
  #pointers = new Map();
  /** The corners of the region being dragged, in pixels. */
  #box = null;
  #armed = false;
  #fitted = false;
  #frame = null;
  #dotsStale = true;
  #listeners;

  /** `onRegion` gets each box that is dragged, and `onPoint` the seed under the pointer or null. */
  constructor(listeners) {
    this.#listeners = listeners;
    const on = (name, handle, options) => this.#area.addEventListener(name, handle, options);
    on("pointerdown", (event) => this.#press(event));
    on("pointermove", (event) => this.#drag(event));
    on("pointerup", (event) => this.#release(event));
    on("pointercancel", (event) => this.#release(event));
    on("pointerleave", () => listeners.onPoint(null));
    on("wheel", (event) => this.#wheel(event), { passive: false });
    on("dblclick", (event) => this.#move((view) => view.zoom(2, ...this.#pixel(event))));
    on("keydown", (event) => this.#key(event));
    $("zoom-in").onclick = () => this.#move((view) => view.zoom(ZOOM_STEP));
    $("zoom-out").onclick = () => this.#move((view) => view.zoom(1 / ZOOM_STEP));
    $("fit").onclick = () => this.#move((view) => view.fit(this.#dots.xs, this.#dots.ys));
    $("draw").onclick = () => this.#arm(!this.#armed);
    new ResizeObserver(() => this.#move(() => {})).observe(this.#area);
  }

  setPlaces(places) {
    this.#move(() => this.#dots.setPlaces(places));
  }

  setReached(users) {
    $("reach-key").hidden = !users;
    this.#move(() => this.#dots.setReached(users));
  }

  setRegion(region) {
    this.#outline = rings(region);
    this.#redraw();
  }

  setAnswer(answer, joined) {
    [this.#answer, this.#joined] = [answer, joined];
    $("joined-key").hidden = joined.size === 0;
    this.#redraw();
  }

  light(index) {
    this.#lit = index;
    this.#redraw();
  }

  centre([lat, lon]) {
    this.#move((view) => view.centre(lon, lat));
  }

  #move(change) {
    change(this.#view);
    this.#dotsStale = true;
    this.#redraw();
  }

  #redraw() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      if (this.#area.clientWidth && this.#area.clientHeight) this.#draw();
    });
  }

  #draw() {
    const view = this.#view;
    [view.width, view.height] = [this.#area.clientWidth, this.#area.clientHeight];
    const ratio = Math.min(devicePixelRatio, 2);
    const [width, height] = [Math.round(view.width * ratio), Math.round(view.height * ratio)];
    for (const canvas of this.#area.children) {
      if (canvas.width === width && canvas.height === height) continue;
      Object.assign(canvas, { width, height });
      this.#dotsStale = true;
    }
    if (!this.#fitted && this.#dots.xs.length) {
      view.fit(this.#dots.xs, this.#dots.ys);
      this.#fitted = true;
    }
    if (this.#dotsStale) this.#dots.draw(view);
    this.#dotsStale = false;

    const pen = $("marks").getContext("2d");
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.clearRect(0, 0, view.width, view.height);
    drawRegion(pen, view, this.#box ? rings(this.#draggedRegion()) : this.#outline);
    drawGrid(pen, view);
    this.#seeds = layOutSeeds(view, this.#answer);
    drawSeeds(pen, this.#seeds, (index) => this.#joined.has(this.#answer.seeds[index]), this.#lit);
    drawScale(pen, view);
    this.#showTip();
  }

  #showTip() {
    const inSight = (x) => x >= 0 && x <= this.#view.width;
    const seed = this.#seeds.find(({ index, x }) => index === this.#lit && inSight(x));
    const tip = $("tip");
    tip.hidden = !seed;
    if (!seed) return;
    const gain = `Seed ${seed.index + 1} adds ${number(this.#answer.gains[seed.index])}`;
    tip.replaceChildren(element("bdi", "", this.#answer.seeds[seed.index]), element("span", "", gain));
    const half = tip.offsetWidth / 2;
    const left = Math.min(Math.max(seed.x, half), this.#view.width - half);
    Object.assign(tip.style, { left: `${left}px`, top: `${seed.y}px` });
  }

  #arm(armed) {
    this.#armed = armed;
    $("draw").setAttribute("aria-pressed", armed);
    this.#area.classList.toggle("drawing", armed);
    if (armed) this.#area.focus({ focusVisible: false });
  }

  #pixel(event) {
    const { left, top } = this.#area.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  #press(event) {
    if (event.button !== 0) return;
    const at = this.#pixel(event);
    this.#area.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, at);
    this.#box = this.#pointers.size === 1 && (this.#armed || event.shiftKey) ? [at, at] : null;
  }

  #drag(event) {
    const [x, y] = this.#pixel(event);
    const before = this.#pointers.get(event.pointerId);
    if (!before) {
      const near = this.#seeds.find((seed) => Math.hypot(seed.x - x, seed.y - y) < seed.radius + 3);
      if ((near?.index ?? null) !== this.#lit) this.#listeners.onPoint(near?.index ?? null);
      return;
    }
    const other = [...this.#pointers.values()].find((at) => at !== before);
    this.#pointers.set(event.pointerId, [x, y]);
    if (this.#box) {
      this.#box[1] = [x, y];
      this.#redraw();
    } else if (other) {
      const apart = (at) => Math.max(Math.hypot(at[0] - other[0], at[1] - other[1]), 1);
      this.#move((view) => view.zoom(apart([x, y]) / apart(before), ...other));
    } else {
      this.#move((view) => view.pan(x - before[0], y - before[1]));
    }
  }

  #release(event) {
    this.#pointers.delete(event.pointerId);
    if (!this.#box) return;
    const [from, to] = this.#box;
    const size = Math.min(Math.abs(to[0] - from[0]), Math.abs(to[1] - from[1]));
    if (event.type === "pointerup" && size >= LEAST_DRAG_PIXELS) {
      this.#listeners.onRegion(this.#draggedRegion());
      this.#arm(false);
    }
    this.#box = null;
    this.#redraw();
  }

  #draggedRegion() {
    const view = this.#view;
    const [[x0, y0], [x1, y1]] = this.#box;
    const [west, north] = view.toPlace(Math.min(x0, x1), Math.min(y0, y1));
    const [east, south] = view.toPlace(Math.max(x0, x1), Math.max(y0, y1));
    const allRound = Math.abs(x1 - x0) >= view.scale - 1;
    const digits = Math.ceil(Math.log10(view.scale / 360));
    const bbox = allRound ? [-180, south, 180, north] : [west, south, east, north];
    return { bbox: bbox.map((degrees) => Number(degrees.toFixed(Math.max(digits, 0)))) };
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    this.#move((view) => view.zoom(2 ** (-pixels / 300), ...this.#pixel(event)));
  }

  #key(event) {
    const action = {
      ArrowLeft: (view) => view.pan(KEY_PIXELS, 0),
      ArrowRight: (view) => view.pan(-KEY_PIXELS, 0),
      ArrowUp: (view) => view.pan(0, KEY_PIXELS),
      ArrowDown: (view) => view.pan(0, -KEY_PIXELS),
      "+": (view) => view.zoom(ZOOM_STEP),
      "=": (view) => view.zoom(ZOOM_STEP),
      "-": (view) => view.zoom(1 / ZOOM_STEP),
      Escape: () => {
        this.#box = null;
        this.#arm(false);
      },
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    this.#move(action);
  }
}
