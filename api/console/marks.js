// What lies over the users: the grid, the region, the seeds and the scale.

import { number, roundStep } from "./dom.js";
import { EARTH_KM } from "./view.js";

const RADIANS = Math.PI / 180;
const NUMBERED_SEEDS = 10;
const FONT = "Inter, system-ui, sans-serif";
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** The outline of a region, as rings of longitude and latitude. */
export function rings(region) {
  if (region?.bbox) {
    const [west, south, end, north] = region.bbox;
    const east = end < west ? end + 360 : end;
    return [[[west, south], [east, south], [east, north], [west, north]]];
  }
  if (region?.circle) return [circleRing(region.circle)];
  return region?.geojson ? polygonRings(region.geojson) : [];
}

function circleRing({ lat, lon, km }) {
  const [from, arc] = [lat * RADIANS, km / EARTH_KM];
  return Array.from({ length: 120 }, (_, step) => {
    const bearing = step * 3 * RADIANS;
    const sine = Math.sin(from) * Math.cos(arc) + Math.cos(from) * Math.sin(arc) * Math.cos(bearing);
    const east = Math.sin(bearing) * Math.sin(arc) * Math.cos(from);
    const turn = Math.atan2(east, Math.cos(arc) - Math.sin(from) * sine);
    return [lon + turn / RADIANS, Math.asin(sine) / RADIANS];
  });
}

function polygonRings(item) {
  if (item?.type === "Polygon") return item.coordinates;
  if (item?.type === "MultiPolygon") return item.coordinates.flat();
  const parts = item?.features ?? item?.geometries ?? (item?.geometry ? [item.geometry] : []);
  return parts.flatMap(polygonRings);
}

export function drawGrid(pen, view) {
  const step = Math.min(roundStep((150 * 360) / view.scale), 30);
  const digits = Math.max(0, -Math.floor(Math.log10(step)));
  const label = (degrees, signs) =>
    `${Math.abs(degrees).toFixed(digits)}°${signs[Number(degrees < 0)]}`;
  const [west, north] = view.toPlace(0, 0);
  const south = view.toPlace(0, view.height)[1];
  Object.assign(pen, { font: `10px ${FONT}`, textAlign: "right", textBaseline: "bottom" });
  const draw = (x, y, width, height, text, textX, textY) => {
    pen.fillStyle = "#93a2b812";
    pen.fillRect(Math.round(x), Math.round(y), width, height);
    pen.fillStyle = "#93a2b888";
    pen.fillText(text, textX, textY);
  };
  const east = west + (360 * view.width) / view.scale;
  for (let line = Math.ceil(west / step); line * step < east; line++) {
    const lon = ((line * step + 540) % 360) - 180;
    const [x] = view.toScreen(lon, 0);
    draw(x, 0, 1, view.height, label(lon, "EW"), x - 4, 13);
  }
  for (let line = Math.ceil(Math.max(south, -80) / step); line * step < Math.min(north, 80); line++) {
    const [, y] = view.toScreen(0, line * step);
    const clearOfScale = y < view.height - 40;
    draw(0, y, view.width, 1, clearOfScale ? label(line * step, "NS") : "", view.width - 6, y - 2);
  }
}

export function drawRegion(pen, view, outline) {
  if (!outline.length) return;
  const border = new Path2D();
  for (const ring of outline) {
    // Placed by its middle and drawn whole, so that it does not tear where the world wraps.
    const lons = ring.map(([lon]) => lon);
    const middle = (lons.reduce((a, b) => Math.min(a, b)) + lons.reduce((a, b) => Math.max(a, b))) / 2;
    const [x] = view.toScreen(middle, 0);
    const path = new Path2D();
    for (const [lon, lat] of ring) {
      path.lineTo(x + ((lon - middle) / 360) * view.scale, view.toScreen(lon, lat)[1]);
    }
    path.closePath();
    for (const turn of [-1, 0, 1]) border.addPath(path, { e: turn * view.scale });
  }
  const outside = new Path2D(border);
  outside.rect(0, 0, view.width, view.height);
  Object.assign(pen, { fillStyle: "#080d1678", strokeStyle: "#e8eef6cc", lineWidth: 1.25 });
  pen.fill(outside, "evenodd");
  pen.stroke(border);
}

/** Each seed that has a place, with where and how large it is drawn. The best comes first. */
export function layOutSeeds(view, answer) {
  if (!answer) return [];
  const most = answer.gains.reduce((a, b) => Math.max(a, b), 1e-9);
  const least = answer.seeds.length > 300 ? 2 : 3.5;
  return answer.places.flatMap((place, index) => {
    if (!place) return [];
    const [x, y] = view.toScreen(place[1], place[0]);
    const radius = least + 9.5 * Math.sqrt(Math.max(answer.gains[index], 0) / most);
    return [{ index, x, y, radius: index < NUMBERED_SEEDS ? Math.max(radius, 8.5) : radius }];
  });
}

export function drawSeeds(pen, seeds, isNew, lit) {
  const [amber, green, night] = ["seed", "good", "night"].map(colour);
  const circle = (x, y, radius) => {
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
  };
  Object.assign(pen, { font: `700 11px ${FONT}`, textAlign: "center", textBaseline: "middle" });
  const onTop = seeds.filter(({ index }) => index === lit);
  for (const { index, x, y, radius } of [...onTop, ...seeds].reverse()) {
    if (index < NUMBERED_SEEDS) {
      circle(x, y, radius * 1.75);
      pen.fillStyle = "#ffb54526";
      pen.fill();
    }
    circle(x, y, radius);
    Object.assign(pen, { fillStyle: amber, strokeStyle: night, lineWidth: 1.5 });
    pen.fill();
    pen.stroke();
    if (index === lit || isNew(index)) {
      circle(x, y, radius + 3.5);
      Object.assign(pen, { strokeStyle: index === lit ? "white" : green, lineWidth: 2 });
      pen.stroke();
    }
    pen.fillStyle = night;
    if (index < NUMBERED_SEEDS) pen.fillText(index + 1, x, y + 0.5);
  }
}

export function drawScale(pen, view) {
  const km = roundStep(50 * view.kmPerPixel);
  const [length, right, y] = [km / view.kmPerPixel, view.width - 18, view.height - 18];
  Object.assign(pen, { fillStyle: colour("faint"), font: `11px ${FONT}`, textAlign: "right" });
  pen.fillRect(right - length, y, length, 2);
  pen.fillText(km < 1 ? `${number(km * 1000)} m` : `${number(km)} km`, right, y - 9);
}
