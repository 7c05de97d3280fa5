// A report's entry point: the same page, over records that it holds itself.

import { showAlerts } from "./alerts.js";
import { Cards } from "./cards.js";
import { amount, dateAndTime, find, showFigures } from "./dom.js";
import { setKinds } from "./kinds.js";
import { EMPTY_SCENE } from "./layers.js";
import { MapView } from "./map.js";
import { Store } from "./store.js";

/** @import { AllAreas } from "./areas.js" */
/** @import { Description } from "./kinds.js" */
/** @import { Scene } from "./layers.js" */
/** @import { Answer, Position } from "./store.js" */

const STEPS = 400;
/**
 * @type {{
 *   crs: string, kinds: Record<string, Description>, fixes: number, rejected: number, published: number,
 *   scene: Scene, areas: AllAreas, roads: Position[][], records: Answer[],
 * }}
 */
const data = JSON.parse(find("data", HTMLScriptElement).text);
const times = data.records.map((record) => Date.parse(record.time));
const [start, end] = [times[0] ?? 0, times.at(-1) ?? 0];
const store = new Store();
const map = new MapView(store);
const cards = new Cards((answer) => map.focus(answer));
const slider = Object.assign(find("moment", HTMLInputElement), { max: `${STEPS}`, value: `${STEPS}` });
const play = find("play", HTMLButtonElement);
/** How many records the store has had. */
let applied = 0;

/** @returns {void} */
function show() {
  const moment = start + ((end - start) * slider.valueAsNumber) / STEPS;
  if (times[applied - 1] > moment) {
    store.reset([]);
    applied = 0;
  }
  while (times[applied] <= moment) store.add(data.records[applied++]);
  // Only the last positions and trails are in the page.
  map.setScene(moment === end ? data.scene : { ...EMPTY_SCENE, routes: data.scene.routes });
  cards.update(store);
  showAlerts(store);
  slider.ariaValueText = dateAndTime(moment);
  showFigures([
    ["Stream time, UTC", dateAndTime(moment)],
    ["Fixes", amount(data.fixes)],
    ["Rejected", amount(data.rejected)],
    ["Records in this page", `${amount(times.length)} of ${amount(data.published)}`],
  ]);
}

slider.oninput = show;
play.onclick = () => {
  if (slider.valueAsNumber === STEPS) slider.value = "0";
  play.textContent = play.textContent === "Play" ? "Pause" : "Play";
};
setInterval(() => {
  if (play.textContent === "Play") return;
  slider.valueAsNumber += 1;
  if (slider.valueAsNumber === STEPS) play.textContent = "Play";
  show();
}, 60);
find("timeline", HTMLElement).hidden = false;
setKinds(data.kinds);
map.camera.isPlanar = data.crs === "planar";
map.setRoads(data.roads);
map.setAreas(data.areas);
show();
