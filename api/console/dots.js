// The users on the map. They are counted into pixels, which is far quicker than a canvas call for
// each, needs no graphics card, and lets a crowd shine brighter.

import { worldX, worldY } from "./view.js";

// From a lone user to a dense crowd: a count, then red, green, blue and opacity.
const RAMP = [
  [0, 30, 90, 150, 0],
  [4, 46, 138, 186, 205],
  [10, 62, 200, 196, 250],
  [28, 150, 240, 220, 255],
  [255, 245, 255, 250, 255],
];
// While the reached users are shaded, everyone else fades.
const FADED = RAMP.map(([count, , , , opacity]) => [count, 80, 100, 130, opacity * 0.45]);
// From a chance of 1% or less to certainty, by its logarithm.
const REACHED = [
  [0, 84, 60, 150, 200],
  [128, 205, 80, 200, 255],
  [255, 255, 215, 235, 255],
];
// A dot is a square of pixels, whose rim counts for less so that it looks round.
const STAMPS = [
  [4],
  [4, 2, 2, 1],
  [1, 3, 1, 3, 6, 3, 1, 3, 1],
  [0, 4, 4, 0, 4, 8, 8, 4, 4, 8, 8, 4, 0, 4, 4, 0],
  [0, 4, 7, 4, 0, 4, 9, 9, 9, 4, 7, 9, 9, 9, 7, 4, 9, 9, 9, 4, 0, 4, 7, 4, 0],
].map((weights) => Uint8Array.from(weights));

function palette(ramp) {
  const bytes = new Uint8ClampedArray(256 * 4);
  for (let count = 1; count < 256; count++) {
    const above = ramp.findIndex(([from]) => from >= count);
    const [[from, ...low], [to, ...high]] = [ramp[above - 1], ramp[above]];
    const part = (count - from) / (to - from);
    bytes.set(low.map((value, channel) => value + (high[channel] - value) * part), count * 4);
  }
  return new Uint32Array(bytes.buffer);
}

const [BRIGHT, DIM, SHADES] = [RAMP, FADED, REACHED].map(palette);

export class Dots {
  xs = new Float64Array();
  ys = new Float64Array();
  #context;
  #image;
  #counts;
  #reached = null;

  constructor(canvas) {
    this.#context = canvas.getContext("2d");
  }

  setPlaces(places) {
    this.xs = new Float64Array(places.length / 2);
    this.ys = new Float64Array(places.length / 2);
    for (let user = 0; user < this.xs.length; user++) {
      this.xs[user] = worldX(places[2 * user]);
      this.ys[user] = worldY(places[2 * user + 1]);
    }
  }

  /** Shade these users, who come likeliest first, or with null nobody. */
  setReached(users) {
    const shade = (chance) => SHADES[Math.max(Math.round(255 + 127.5 * Math.log10(chance)), 1)];
    const placed = users?.filter(({ place }) => place).reverse();
    this.#reached = placed?.map(({ place: [lat, lon], chance }) => [worldX(lon), worldY(lat), shade(chance)]);
  }

  draw(view) {
    const { width, height } = this.#context.canvas;
    if (this.#image?.width !== width || this.#image?.height !== height) {
      this.#image = this.#context.createImageData(width, height);
      this.#counts = new Uint8ClampedArray(width * height);
    }
    const pixels = new Uint32Array(this.#image.data.buffer).fill(0);
    const counts = this.#counts.fill(0);
    const { xs, ys } = this;
    const { x: middleX, y: middleY } = view;
    const scale = (view.scale * width) / view.width;
    const side = this.#dotSide(view, width * height);
    const stamp = STAMPS[side - 1];
    const [right, bottom] = [width - side, height - side];
    const colours = this.#reached ? DIM : BRIGHT;
    const cornerOf = (x, y) => {
      const east = x - middleX;
      const left = (right + 1) / 2 + (east - Math.round(east)) * scale;
      const top = (bottom + 1) / 2 + (y - middleY) * scale;
      const inSight = left >= 0 && left <= right && top >= 0 && top <= bottom;
      return inSight ? (top | 0) * width + (left | 0) : -1;
    };
    for (let user = 0; user < xs.length; user++) {
      const corner = cornerOf(xs[user], ys[user]);
      if (corner < 0) continue;
      for (let row = 0, cell = 0; row < side; row++) {
        for (let at = corner + row * width, end = at + side; at < end; at++) {
          counts[at] += stamp[cell++];
          pixels[at] = colours[counts[at]];
        }
      }
    }
    for (const [x, y, shade] of this.#reached ?? []) {
      const corner = cornerOf(x, y);
      for (let cell = 0; corner >= 0 && cell < stamp.length; cell++) {
        if (stamp[cell]) pixels[corner + Math.floor(cell / side) * width + (cell % side)] = shade;
      }
    }
    this.#context.putImageData(this.#image, 0, 0);
  }

  /** The fewer users are in sight, the larger each is drawn. */
  #dotSide(view, area) {
    const stride = Math.ceil(this.xs.length / 4000);
    let seen = 1;
    for (let user = 0; user < this.xs.length; user += stride) {
      const east = this.xs[user] - view.x;
      const across = Math.abs(east - Math.round(east)) * view.scale < view.width / 2;
      if (across && Math.abs(this.ys[user] - view.y) * view.scale < view.height / 2) seen += stride;
    }
    return Math.min(Math.max(Math.round(0.36 * Math.sqrt(area / seen)), 1), STAMPS.length);
  }
}
