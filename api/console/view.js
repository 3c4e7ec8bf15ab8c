// Which part of the world the map shows. World coordinates are Web Mercator, from 0 to 1 each way,
// and wrap from east to west, so that the antimeridian is no edge.

const RADIANS = Math.PI / 180;
const POLAR_LAT = 85.0511;
const CLOSEST_SCALE = 2 ** 27;
const CLOSEST_FIT = 2 ** 23;
export const EARTH_KM = 6371.0088;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const wrapped = (turns) => turns - Math.round(turns);

export const worldX = (lon) => lon / 360 + 0.5;
export const worldY = (lat) =>
  0.5 - Math.atanh(Math.sin(clamp(lat, -POLAR_LAT, POLAR_LAT) * RADIANS)) / (2 * Math.PI);

export class View {
  x = 0.5;
  y = 0.5;
  /** Pixels round the equator. */
  scale = 1000;
  width = 0;
  height = 0;

  toScreen(lon, lat) {
    return [
      this.width / 2 + wrapped(worldX(lon) - this.x) * this.scale,
      this.height / 2 + (worldY(lat) - this.y) * this.scale,
    ];
  }

  /** Longitude and latitude of a pixel. Beyond the map's top or bottom is the pole. */
  toPlace(left, top) {
    const x = this.x + clamp((left - this.width / 2) / this.scale, -0.5, 0.5);
    const y = this.y + (top - this.height / 2) / this.scale;
    const lat = Math.atan(Math.sinh((0.5 - y) * 2 * Math.PI)) / RADIANS;
    return [wrapped(x - 0.5) * 360, Math.abs(lat) > POLAR_LAT ? Math.sign(lat) * 90 : lat];
  }

  get kmPerPixel() {
    const lat = this.toPlace(this.width / 2, this.height / 2)[1];
    return (2 * Math.PI * EARTH_KM * Math.cos(clamp(lat, -85, 85) * RADIANS)) / this.scale;
  }

  pan(right, down) {
    this.x = 0.5 + wrapped(this.x - right / this.scale - 0.5);
    this.y = clamp(this.y - down / this.scale, 0, 1);
  }

  /** Zoom, keeping the place under a pixel where it is. */
  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [right, down] = [left - this.width / 2, top - this.height / 2];
    this.pan(-right, -down);
    this.scale = clamp(this.scale * factor, this.width, CLOSEST_SCALE);
    this.pan(right, down);
  }

  centre(lon, lat) {
    [this.x, this.y] = [worldX(lon), worldY(lat)];
  }

  /** Show nearly all of these points, in world coordinates: a few strays do not count. */
  fit(xs, ys) {
    const stride = Math.ceil(xs.length / 5000);
    const extent = (values) => {
      const sorted = values.filter((_, index) => index % stride === 0).sort();
      const strays = Math.floor(sorted.length * 0.004);
      const [low, high] = [sorted[strays], sorted.at(-1 - strays)];
      return { middle: (low + high) / 2, span: high - low };
    };
    const [plain, turned] = [extent(xs), extent(xs.map((x) => (x + 0.5) % 1))];
    const across = turned.span < plain.span * 0.7 ? turned : plain;
    const down = extent(ys);
    this.x = across === turned ? (turned.middle + 0.5) % 1 : plain.middle;
    this.y = down.middle;
    this.scale = Math.min(this.width / across.span, this.height / down.span, CLOSEST_FIT) * 0.9;
    this.zoom(1);
  }
}
