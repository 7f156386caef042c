// The map with its time slider, shared by the report and the watch page.

import { byId, element, grouped, setOptions, shape } from "./dom.js";
import { flowPath, labels, pie, project } from "./drawing.js";

// These mirror src/details/map.rs.
/** @typedef {[region: number, downloads: number, local: number]} Load */
/** @typedef {{load: Load[], flows: [kind: number, from: number, to: number, count: number][]}} Frame */
/** @typedef {{start: number, frame_seconds: number, frames: Frame[]}} Animation */
/** @typedef {[region: number, first: number, last: number]} Replica */
/** @typedef {{name: string, requests: number, animation: Animation, replicas: Replica[]}} Cascade */
/**
 * @typedef {object} MapData
 * @property {import("./drawing.js").Region[]} regions
 * @property {number | null} origin
 * @property {number} measured_from
 * @property {Animation} animation
 * @property {Cascade[]} cascades
 */

const FRAME_MS = 450;
const LISTED_REGIONS = 7;

export class MapView {
  /** @type {MapData | undefined} */
  map;
  /** Whether the user has chosen a time. Until then the view chooses one. */
  timeChosen = false;
  timer = 0;
  root = byId("map", HTMLElement);
  canvas = byId("map-canvas", SVGSVGElement);
  slider = byId("map-time", HTMLInputElement);
  videos = byId("map-video", HTMLSelectElement);
  button = byId("map-play", HTMLButtonElement);

  /** @param {(downloads: number[]) => number} initialFrame picks a frame, given each one's downloads */
  constructor(initialFrame) {
    this.initialFrame = initialFrame;
    this.slider.addEventListener("input", () => {
      this.timeChosen = true;
      this.pause();
      this.draw();
    });
    this.videos.addEventListener("change", () => {
      this.timeChosen = false;
      this.pause();
      this.draw();
    });
    this.button.addEventListener("click", () => (this.timer ? this.pause() : this.play()));
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  /** @param {MapData} map */
  show(map) {
    this.map = map;
    this.root.hidden = false;
    /** @type {[string, string][]} */
    const videos = map.cascades.map(({ name, requests }) => [`#${name}`, `${name} (${grouped(requests)} requests)`]);
    setOptions(this.videos, [["all", "All videos"], ...videos]);
    this.draw();
  }

  cascade() {
    return this.map?.cascades.find(({ name }) => `#${name}` === this.videos.value);
  }

  play() {
    const frames = (this.cascade() ?? this.map)?.animation.frames ?? [];
    const last = Number(this.slider.max);
    if (!this.timeChosen || this.slider.valueAsNumber === last) {
      this.slider.valueAsNumber = frames.findIndex((frame) => frame.load.length > 0);
    }
    this.timeChosen = true;
    this.button.textContent = "Pause";
    this.timer = window.setInterval(() => {
      this.slider.stepUp();
      if (this.slider.value === this.slider.max) this.pause();
      this.draw();
    }, FRAME_MS);
    this.draw();
  }

  pause() {
    window.clearInterval(this.timer);
    this.timer = 0;
    this.button.textContent = "Play";
  }

  draw() {
    const { map } = this;
    if (!map) return;
    const cascade = this.cascade();
    const { animation } = cascade ?? map;
    const { frames } = animation;
    this.slider.max = String(frames.length - 1);
    const totals = frames.map(total);
    if (!this.timeChosen) this.slider.valueAsNumber = this.initialFrame(totals.map(([downloads]) => downloads));
    const now = this.slider.valueAsNumber;
    const replicas = (cascade?.replicas ?? []).filter(([, first, last]) => first <= now && now <= last);
    const holders = new Set(replicas.map(([region]) => region));
    this.root.classList.toggle("following", Boolean(cascade));
    this.drawMap(map, frames, now, cascade && holders);
    drawActivity(totals, now);
    describe(map, animation, now, cascade && holders);
    this.slider.setAttribute("aria-valuetext", period(animation, now));
  }

  /**
   * @param {MapData} map
   * @param {Frame[]} frames
   * @param {number} now
   * @param {Set<number> | undefined} holders the regions with a replica, in a cascade
   */
  drawMap(map, frames, now, holders) {
    const { width, height } = this.canvas.getBoundingClientRect();
    if (width === 0) return;
    const { pixels, land } = project(map.regions, width, height);
    byId("map-land", SVGGElement).setAttribute("transform", land ?? "scale(0)");

    // Sizes are on one scale for the whole run, so that frames can be compared.
    const reached = map.regions.map(() => 0);
    for (const [region, downloads] of frames.slice(0, now + 1).flatMap((frame) => frame.load)) {
      reached[region] += downloads;
    }
    const busiest = Math.max(1, ...frames.flatMap((frame) => frame.load.map((load) => load[1])));
    const heaviest = Math.max(3, ...frames.flatMap((frame) => frame.flows.map((flow) => flow[3])));
    const largest = Math.min(width, height) / 19;
    const radius = (/** @type {number} */ downloads) => Math.max(largest * Math.sqrt(downloads / busiest), 2.5);

    const flows = frames[now].flows.map(([kind, from, to, count]) =>
      flowPath(pixels[from], pixels[to], 1.2 + 7 * Math.sqrt(count / heaviest), kind),
    );
    const loads = new Map(frames[now].load.map((load) => [load[0], load]));
    const regions = map.regions.map(({ name, storage }, region) => {
      const [, downloads, local] = loads.get(region) ?? [region, 0, 0];
      return { name, storage, region, downloads, local, size: radius(downloads) };
    });
    regions.sort((a, b) => b.downloads - a.downloads || reached[b.region] - reached[a.region]);
    const marks = regions.map(({ name, storage, region, downloads, local, size }) => {
      const capacity = storage === null ? "unlimited" : `${grouped(Math.round(storage / 1e6))} MB`;
      const tip = `${name}: ${grouped(downloads)} downloads, ${grouped(local)} local; edge storage ${capacity}`;
      const mark = shape("g", { transform: `translate(${pixels[region].join(" ")})` }, shape("title", {}, tip));
      const idle = holders && reached[region] > 0 ? "reached" : "idle";
      mark.append(...(downloads > 0 ? pie(size, local / downloads) : [shape("circle", { class: idle, r: size })]));
      if (holders?.has(region)) mark.append(shape("circle", { class: "replica", r: size + 4 }));
      return mark;
    });
    const names = regions.slice(0, Math.round(width / 45)).map(({ name, region, size }) => {
      const [x, y] = pixels[region];
      const label = region === map.origin ? `${name} (origin)` : name;
      return { name: label, at: /** @type {import("./drawing.js").Pixel} */ ([x, y + size + (holders ? 16 : 13)]) };
    });
    byId("map-marks", SVGGElement).replaceChildren(...flows, ...marks, ...labels(names, width));
  }
}

/**
 * @param {Frame} frame
 * @returns {[downloads: number, local: number]}
 */
function total({ load }) {
  return [load.reduce((sum, each) => sum + each[1], 0), load.reduce((sum, each) => sum + each[2], 0)];
}

/**
 * The bars above the slider.
 * @param {[downloads: number, local: number][]} totals
 * @param {number} now
 */
function drawActivity(totals, now) {
  const most = Math.max(1, ...totals.map(([downloads]) => downloads));
  const strip = byId("map-activity", SVGSVGElement);
  strip.setAttribute("viewBox", `0 0 ${totals.length} 1`);
  const bars = totals.map(([downloads, local], frame) => {
    /** @type {(kind: string, count: number) => Element} */
    const bar = (kind, count) =>
      shape("rect", { class: kind, x: frame + 0.1, width: 0.8, y: 1 - count / most, height: count / most });
    return shape("g", { opacity: frame === now ? 1 : 0.45 }, bar("remote", downloads), bar("local", local));
  });
  strip.replaceChildren(...bars);
}

/**
 * A frame's place in its animation, such as "hour 14 to 15", counted from its start.
 * @param {Animation} animation
 * @param {number} frame
 */
function period({ frame_seconds: length }, frame) {
  const [from, to] = [frame * length, (frame + 1) * length];
  const units = /** @type {const} */ ([[86400, "day"], [3600, "hour"], [60, "minute"]]);
  const [size, unit] = units.find(([size]) => length >= size) ?? [1, "second"];
  return `${unit} ${grouped(from / size)} to ${grouped(to / size)}`;
}

/**
 * The panel beside the map.
 * @param {MapData} map
 * @param {Animation} animation
 * @param {number} now
 * @param {Set<number> | undefined} holders
 */
function describe(map, animation, now, holders) {
  const frame = animation.frames[now];
  const [downloads, local] = total(frame);
  const percent = (/** @type {number} */ part, /** @type {number} */ whole) =>
    whole > 0 ? `${Math.round((100 * part) / whole)}%` : "n/a";
  const warming = animation.start + (now + 1) * animation.frame_seconds <= map.measured_from;
  const heading = period(animation, now) + (holders ? " of its life" : "") + (warming ? ", warm-up" : "");
  byId("map-clock", HTMLElement).textContent = heading;

  const facts = [[grouped(downloads), "downloads"], [percent(local, downloads), "served locally"]];
  if (holders) {
    const missed = frame.load.filter(([region]) => !holders.has(region));
    facts.push([grouped(holders.size), "edges hold it"], [grouped(missed.length), "regions ask and have no copy"]);
  }
  const tiles = facts.map(([value, label]) => element("p", element("b", value), label));
  byId("map-facts", HTMLElement).replaceChildren(...tiles);
  const busiest = [...frame.load].sort((a, b) => b[1] - a[1]).slice(0, LISTED_REGIONS);
  const rows = busiest.map(([region, all, near]) =>
    element("tr", ...[map.regions[region].name, grouped(all), percent(near, all)].map((text) => element("td", text))),
  );
  byId("map-busiest", HTMLElement).replaceChildren(...rows);
}
