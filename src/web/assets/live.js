// The live dashboard's entry point.

import { showAlerts } from "./alerts.js";
import { Cards } from "./cards.js";
import { TOKEN_KEY, readEvents, repeat, request } from "./client.js";
import { find, label } from "./dom.js";
import { setKinds } from "./kinds.js";
import { MapView } from "./map.js";
import { Header } from "./status.js";
import { Store } from "./store.js";

/** @import { AllAreas } from "./areas.js" */
/** @import { Scene } from "./layers.js" */
/** @import { Status } from "./status.js" */

const RECONNECTING = "Reconnecting…";
const store = new Store();
const map = new MapView(store);
const header = new Header((body) => send("replay", { method: "POST", body }, ""));
const cards = new Cards((answer) => map.focus(answer), remove);
const notice = find("notice", HTMLElement);
let [isStale, hasRoads, isKnown] = [false, false, false];
/** Of the areas that the map has. @type {number | undefined} */
let areasEdition;

/** @param {string} path @param {{method: string, body?: object}} options @param {string} success @returns {Promise<void>} */
async function send(path, options, success) {
  const text = await request(path, options).then(() => success, (error) => `Refused: ${error.message}`);
  notice.textContent = text;
  setTimeout(() => notice.textContent === text && notice.replaceChildren(), 5000);
}

/** @param {string} target @returns {void} */
function follow(target) {
  const body = { name: `near ${[...target].slice(0, 60).join("")}`, kind: "nearest", target, k: 5, window: "2m", heartbeat: "10s" };
  send("queries", { method: "POST", body }, `Following ${label(target, store.about(target).name)}`);
}

/** @param {string} name @returns {void} */
function remove(name) {
  if (confirm(`Remove the query "${name}" for everyone?`)) send(`queries/${encodeURIComponent(name)}`, { method: "DELETE" }, `Removed ${name}`);
}

/** @param {string} formId @param {string} inputId @param {(text: string) => void} action @returns {void} */
function onSubmit(formId, inputId, action) {
  const [form, input] = [find(formId, HTMLFormElement), find(inputId, HTMLInputElement)];
  form.onsubmit = (event) => {
    event.preventDefault();
    action(input.value.trim());
    form.reset();
  };
}

map.onPick = follow;
onSubmit("follow", "follow-id", follow);
onSubmit("sign-in", "token", (token) => sessionStorage.setItem(TOKEN_KEY, token));
find("follow", HTMLElement).hidden = false;

repeat(500, async () => {
  /** @type {Status} */
  const status = await (await request("status")).json();
  [map.camera.isPlanar, map.tiles, isKnown] = [status.crs === "planar", status.tiles, true];
  header.update(status);
  if (!hasRoads && status.objects !== null) {
    map.setRoads(await (await request("roads")).json());
    hasRoads = true;
  }
});

repeat(250, async () => {
  if (!isKnown || document.hidden) return;
  /** @type {Scene} */
  const scene = await (await request("scene")).json();
  map.setScene(scene);
  if (scene.areas_edition !== areasEdition) {
    /** @type {AllAreas} */
    const areas = await (await request("areas")).json();
    map.setAreas(areas);
    areasEdition = areas.edition;
  }
});

repeat(1000, () =>
  readEvents((name, data) => {
    if (name === "record") store.add(JSON.parse(data));
    if (name === "reset") {
      const { kinds, charts } = JSON.parse(data);
      setKinds(kinds);
      store.reset(charts);
    }
    if (notice.textContent === RECONNECTING) notice.replaceChildren();
    isStale = true;
  }).finally(() => {
    [notice.textContent, hasRoads] = [RECONNECTING, false];
  }));

repeat(200, async () => {
  if (!isStale || !isKnown) return;
  isStale = false;
  cards.update(store);
  showAlerts(store);
  map.redraw();
});
