// The watch page: asks the testbed for its state once a second.

import { byId, element, grouped } from "./dom.js";
import { MapView } from "./map.js";

/**
 * @typedef {object} State
 * @property {{label: string, answered: number, rows: number, running: boolean}[]} runs
 * @property {{title: string, cells: (string | null)[]}[]} columns a cell for each run
 * @property {import("./map.js").MapData | null} map of the last run
 */

const POLL_MS = 1000;
const view = new MapView((downloads) => Math.max(0, downloads.findLastIndex((count) => count > 0)));
const statusLine = byId("watch-status", HTMLElement);

/** @param {State} state */
function showState({ runs, columns, map }) {
  const titles = ["run", "answered", ...columns.map(({ title }) => title)];
  byId("watch-head", HTMLElement).replaceChildren(element("tr", ...titles.map((title) => element("th", title))));
  const rows = runs.map((run, index) => {
    const done = `${Math.floor((100 * run.answered) / Math.max(run.rows, 1))}%`;
    const cells = [done, ...columns.map((column) => column.cells[index] ?? "n/a")];
    return element("tr", element("th", run.label), ...cells.map((cell) => element("td", cell)));
  });
  byId("watch-runs", HTMLElement).replaceChildren(...rows.reverse());
  const last = runs.at(-1);
  if (!last || !map) return;
  byId("watch-title", HTMLElement).textContent = last.label;
  const answered = `${grouped(last.answered)} of ${grouped(last.rows)} requests answered`;
  statusLine.textContent = `${last.running ? "Running" : "Ended"}: ${answered}`;
  byId("watch-progress", HTMLProgressElement).value = last.answered / Math.max(last.rows, 1);
  view.show(map);
}

// The end of the slider means "now": left there, it follows the run again.
view.slider.addEventListener("change", () => {
  view.timeChosen = view.slider.value !== view.slider.max;
});

async function poll() {
  const state = await fetch("/state.json").then((response) => response.json()).catch(() => null);
  if (state) {
    showState(state);
    setTimeout(poll, POLL_MS);
  } else {
    statusLine.textContent = "The testbed has stopped. If it finished, its report is in the result folder.";
  }
}

poll();
