// The report's two menus: the condition that the page shows, and the policy that the map shows.

import { byId, element, setOptions } from "./dom.js";
import { MapView } from "./map.js";

function startReport() {
  /** @type {{condition: number, label: string, data: import("./map.js").MapData}[]} */
  const maps = JSON.parse(byId("maps", HTMLScriptElement).text);
  const conditions = byId("condition", HTMLSelectElement);
  const policies = byId("map-run", HTMLSelectElement);
  const view = new MapView((downloads) => downloads.indexOf(Math.max(...downloads)));
  const absent = element("p", "This report has no map of these runs: they kept no log, or the page is full.");
  view.root.after(absent);
  policies.parentElement?.removeAttribute("hidden");

  function show() {
    const condition = conditions.selectedIndex;
    for (const panel of document.querySelectorAll("[data-condition]")) {
      panel.toggleAttribute("hidden", panel.getAttribute("data-condition") !== String(condition));
    }
    for (const note of document.querySelectorAll(".condition")) {
      note.textContent = conditions.hidden ? "" : `At ${conditions.value}. The menu at the top has the others.`;
    }
    const available = maps.filter((map) => map.condition === condition);
    setOptions(policies, available.map(({ label }) => [label, label]));
    const chosen = available[policies.selectedIndex];
    [view.root.hidden, absent.hidden] = [!chosen, Boolean(chosen)];
    if (chosen) view.show(chosen.data);
  }

  conditions.addEventListener("change", show);
  policies.addEventListener("change", show);
  show();
}

// A result with no finished run has no map.
if (document.getElementById("maps")) startReport();
