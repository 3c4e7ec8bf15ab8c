// The curve of spread against the number of seeds.

import { $, counted, number, roundStep, shape } from "./dom.js";

const MARGIN = { left: 40, right: 8, top: 10, bottom: 20 };
const MOST_POINTS = 600;
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

export class Curve {
  #svg = $("curve");
  /** The spread of the first 0, 1, 2, ... seeds. */
  #totals = [0];
  #target = null;
  #lit = null;

  /** `onPoint` gets the index of the seed under the pointer, or null. */
  constructor(onPoint) {
    new ResizeObserver(() => this.#draw()).observe(this.#svg);
    this.#svg.onpointerleave = () => onPoint(null);
    this.#svg.onpointermove = (event) => {
      const { left, width } = this.#svg.getBoundingClientRect();
      const part = (event.clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
      const count = this.#totals.length - 1;
      if (count) onPoint(Math.min(Math.max(Math.round(part * count), 1), count) - 1);
    };
  }

  setAnswer(answer) {
    let total = 0;
    this.#totals = [0, ...(answer?.gains ?? []).map((gain) => (total += gain))];
    this.#target = answer?.target ?? null;
    this.#draw();
  }

  light(index) {
    this.#lit = index;
    this.#draw();
  }

  #draw() {
    const totals = this.#totals;
    const count = totals.length - 1;
    const { width, height } = this.#svg.getBoundingClientRect();
    const marked = Math.min(this.#lit === null ? count : this.#lit + 1, count);
    $("curve-readout").textContent = count
      ? `${counted(marked, "seed")}: ${number(totals[marked])}`
      : "";
    this.#svg.replaceChildren();
    if (!count || !width) return;

    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const highest = Math.max(totals[count], this.#target ?? 0, 1);
    const step = roundStep(highest / Math.max(height / 42, 2));
    const top = highest * 1.1;
    const x = (seeds) => MARGIN.left + (seeds / count) * (right - MARGIN.left);
    const y = (spread) => bottom - (spread / top) * (bottom - MARGIN.top);
    const add = (...parts) => this.#svg.append(shape(...parts));
    const level = (spread, name) =>
      add("line", { class: name, x1: MARGIN.left, x2: right, y1: y(spread), y2: y(spread) });

    for (let line = 0; line * step <= top; line++) {
      level(line * step, "grid");
      const place = { x: MARGIN.left - 8, y: y(line * step) + 4, "text-anchor": "end" };
      add("text", place, COMPACT.format(line * step));
    }
    const every = Math.max(roundStep(count / Math.max(width / 55, 2)), 1);
    for (let seeds = 0; seeds <= count; seeds += every) {
      add("text", { x: x(seeds), y: height - 3, "text-anchor": "middle" }, COMPACT.format(seeds));
    }
    const stride = Math.ceil(count / MOST_POINTS);
    const line = totals
      .flatMap((total, seeds) => (seeds % stride && seeds < count ? [] : `${x(seeds)} ${y(total)}`))
      .join("L");
    add("path", { class: "area", d: `M${line}V${bottom}Z` });
    add("path", { class: "line", d: `M${line}` });
    if (this.#target !== null) {
      level(this.#target, "goal");
      const place = { class: "goal", x: MARGIN.left + 4, y: y(this.#target) - 6 };
      add("text", place, `target ${number(this.#target)}`);
    }
    add("circle", { class: "point", cx: x(marked), cy: y(totals[marked]), r: 5 });
  }
}
