// The list of alerts: those that are firing, and then the newest.

import { dateAndTime, find, make } from "./dom.js";

/** @import { Store } from "./store.js" */

const ALERTS_SHOWN = 100;

/** @param {Store} store @returns {void} */
export function showAlerts(store) {
  const alerts = [...store.alerts.values()].reverse().sort((a, b) => Number(b.reason === "firing") - Number(a.reason === "firing"));
  const rows = alerts.slice(0, ALERTS_SHOWN).map(({ query, reason, time, target, region, alert }) => {
    const words = [`${query}:`, alert?.query, target && `of ${target}`, region && `in ${region}`, alert?.condition].filter(Boolean).join(" ");
    return make("li", { className: reason }, make("b", {}, reason), make("span", { className: "name", title: words }, words),
      make("time", { dateTime: time }, dateAndTime(time).slice(11)));
  });
  const list = find("alerts", HTMLElement);
  // A screen reader announces every change to the list.
  if (list.textContent !== rows.map((row) => row.textContent).join("")) list.replaceChildren(...rows);
  find("alarm", HTMLElement).hidden = rows.length === 0;
}
