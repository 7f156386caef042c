// Prints land.txt: Natural Earth's 1:50m land (public domain), from the world-atlas package, as an
// SVG path in twentieths of a degree, east and south. Run `node land.js > land.txt`.

import { readFileSync } from "node:fs";

/** @typedef {[number, number]} Point */

const UNITS_A_DEGREE = 20;
const TOLERANCE = 1.6;
const SMALLEST_ISLAND = 7;

/**
 * @type {{
 *   arcs: Point[][],
 *   transform: {scale: Point, translate: Point},
 *   objects: {land: {geometries: {arcs: number[][][]}[]}},
 * }}
 */
const topology = JSON.parse(
  readFileSync(new URL("node_modules/world-atlas/land-50m.json", import.meta.url), "utf8"),
);

/**
 * TopoJSON stores steps, and names an arc that runs backwards by its complement.
 * @param {number} index
 * @returns {Point[]}
 */
function arc(index) {
  const { scale, translate } = topology.transform;
  let [lon, lat] = translate;
  /** @type {Point[]} */
  const points = topology.arcs[index < 0 ? ~index : index].map(([east, north]) => {
    lon += east * scale[0];
    lat += north * scale[1];
    return [Math.round(lon * UNITS_A_DEGREE), Math.round(-lat * UNITS_A_DEGREE)];
  });
  return index < 0 ? points.reverse() : points;
}

/**
 * Lets a coast run on past the date line, so that it does not jump across the map.
 * @param {Point[]} ring
 * @returns {Point[]}
 */
function unwrap(ring) {
  const turn = 360 * UNITS_A_DEGREE;
  let last = ring[0][0];
  return ring.map(([x, y]) => {
    last = x + Math.round((last - x) / turn) * turn;
    return [last, y];
  });
}

/**
 * Douglas and Peucker's simplification.
 * @param {Point[]} line
 * @returns {Point[]}
 */
function simplify(line) {
  const [[x0, y0], [x1, y1]] = [line[0], line[line.length - 1]];
  const length = Math.hypot(x1 - x0, y1 - y0);
  const offsets = line.map(([x, y]) =>
    length ? Math.abs((x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)) / length : Math.hypot(x - x0, y - y0),
  );
  const furthest = offsets.indexOf(Math.max(...offsets));
  if (offsets[furthest] <= TOLERANCE) return [line[0], line[line.length - 1]];
  return [...simplify(line.slice(0, furthest + 1)), ...simplify(line.slice(furthest)).slice(1)];
}

/** @param {Point[]} ring */
function isDrawn(ring) {
  const [x0, y0] = ring[0];
  const antarctic = y0 > 60 * UNITS_A_DEGREE;
  return !antarctic && ring.length > 3 && ring.some(([x, y]) => Math.hypot(x - x0, y - y0) >= SMALLEST_ISLAND);
}

const rings = topology.objects.land.geometries.flatMap((geometry) => geometry.arcs.flat());
for (const ring of rings.map((arcs) => simplify(unwrap(arcs.flatMap(arc)))).filter(isDrawn)) {
  const steps = ring.slice(1, -1).map(([x, y], before) => `${x - ring[before][0]} ${y - ring[before][1]}`);
  console.log(`M${ring[0].join(" ")}l${steps.join(" ")}z`.replaceAll(" -", "-"));
}
