// The map's geometry: where regions go on the screen, and the shapes between them.

import { shape } from "./dom.js";

/** @typedef {[x: number, y: number]} Pixel */
/** @typedef {{name: string, place: {lat: number, lon: number} | null, storage: number | null}} Region */

const FLOW_KINDS = ["peer", "edge", "origin", "push", "share"];
/** The unit of land.txt. */
const LAND_UNITS_A_DEGREE = 20;

/**
 * Fits the regions into a box, equirectangular about their middle latitude. Regions without
 * coordinates stand in a row along the bottom, or in a ring if no region has any.
 * @param {Region[]} regions
 * @param {number} width
 * @param {number} height
 * @returns {{pixels: Pixel[], land: string | null}} with the transform that places the land
 */
export function project(regions, width, height) {
  const places = regions.flatMap((region) => region.place ?? []);
  if (places.length === 0) {
    const turn = (2 * Math.PI) / regions.length;
    /** @type {(region: Region, index: number) => Pixel} */
    const onRing = (_, index) => [
      width * (0.5 + 0.38 * Math.sin(index * turn)),
      height * (0.5 - 0.38 * Math.cos(index * turn)),
    ];
    return { pixels: regions.map(onRing), land: null };
  }
  const [lon, across] = middleAndExtent(places.map((place) => place.lon));
  const [lat, down] = middleAndExtent(places.map((place) => place.lat));
  const squeeze = Math.max(Math.cos((lat * Math.PI) / 180), 0.2);
  const perLat = Math.min((width * 0.84) / (across * squeeze), (height * 0.82) / down);
  const perLon = perLat * squeeze;
  const [left, top] = [width / 2 - lon * perLon, height / 2 + lat * perLat];
  const unplaced = regions.filter((region) => !region.place);
  /** @type {(region: Region) => Pixel} */
  const pixel = (region) =>
    region.place
      ? [left + region.place.lon * perLon, top - region.place.lat * perLat]
      : [(width * (unplaced.indexOf(region) + 1)) / (unplaced.length + 1), height - 26];
  const scale = `${perLon / LAND_UNITS_A_DEGREE} ${perLat / LAND_UNITS_A_DEGREE}`;
  return { pixels: regions.map(pixel), land: `translate(${left} ${top}) scale(${scale})` };
}

/** @param {number[]} degrees */
function middleAndExtent(degrees) {
  const [least, most] = [Math.min(...degrees), Math.max(...degrees)];
  return [(least + most) / 2, Math.max(most - least, 6)];
}

/**
 * A curved stroke that widens towards its destination.
 * @param {Pixel} from
 * @param {Pixel} to
 * @param {number} width
 * @param {number} kind a position in FLOW_KINDS
 */
export function flowPath([x0, y0], [x1, y1], width, kind) {
  // Each kind bends by its own amount, so that two between the same regions stay apart.
  const curve = [0.26, 0.18, 0.1, -0.14, 0.18][kind];
  const bend = [(x0 + x1) / 2 + (y1 - y0) * curve, (y0 + y1) / 2 - (x1 - x0) * curve];
  const half = width / 2 / (Math.hypot(x1 - bend[0], y1 - bend[1]) || 1);
  const [dx, dy] = [(y1 - bend[1]) * half, (bend[0] - x1) * half];
  const out = `Q${bend[0] + dx / 2} ${bend[1] + dy / 2} ${x1 + dx} ${y1 + dy}`;
  const back = `Q${bend[0] - dx / 2} ${bend[1] - dy / 2} ${x0} ${y0}`;
  const d = `M${x0} ${y0}${out}L${x1 - dx} ${y1 - dy}${back}`;
  return shape("path", { class: `flow ${FLOW_KINDS[kind]}`, d });
}

/**
 * A disc about the origin, with a slice for the share that was served locally.
 * @param {number} radius
 * @param {number} share
 */
export function pie(radius, share) {
  const turn = Math.min(share, 0.9999) * 2 * Math.PI;
  const end = `${radius * Math.sin(turn)} ${-radius * Math.cos(turn)}`;
  const d = `M0 0V${-radius}A${radius} ${radius} 0 ${Number(share > 0.5)} 1 ${end}z`;
  return [shape("circle", { class: "remote", r: radius }), shape("path", { class: "local", d })];
}

/**
 * Writes names under their regions, in order, leaving out any that would cover an earlier one.
 * @param {{name: string, at: Pixel}[]} wanted
 * @param {number} width of the map
 */
export function labels(wanted, width) {
  /** @type {{x: number, y: number, half: number}[]} */
  const taken = [];
  return wanted.flatMap(({ name, at: [centre, y] }) => {
    const text = [...name].length > 20 ? `${[...name].slice(0, 19).join("")}…` : name;
    const half = text.length * 3.4 + 3;
    const x = Math.min(Math.max(centre, half), width - half);
    if (taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 14)) return [];
    taken.push({ x, y, half });
    return shape("text", { x, y }, text);
  });
}
