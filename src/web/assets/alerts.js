// The list of alerts: those that are firing, and then the newest.

import { dateAndTime, duration, find, label, make } from "./dom.js";

/** @import { Answer, Store } from "./store.js" */

const ALERTS_SHOWN = 100;

/** A condition about an id starts with that id. @param {NonNullable<Answer["alert"]>} alert @returns {string} */
function conditionOf({ condition, id, name }) {
  return id && condition.startsWith(id) ? label(id, name) + condition.slice(id.length) : condition;
}

/** How a member left, or which one has stayed too long. @param {Answer} record @param {Store} store @returns {string | undefined} */
function detailOf({ alert, items: [item] }, store) {
  if (alert?.cause) return `(${alert.cause} after ${duration(alert.seconds ?? 0)})`;
  if (item && alert && !alert.id && store.memberships.has(alert.query)) return `(with ${label(item.id, item.name)})`;
  return undefined;
}

/** @param {Store} store @returns {void} */
export function showAlerts(store) {
  const alerts = [...store.alerts.values()].reverse().sort((a, b) => Number(b.reason === "firing") - Number(a.reason === "firing"));
  const rows = alerts.slice(0, ALERTS_SHOWN).map((record) => {
    const { query, reason, time, target, target_name, region, alert } = record;
    const about = [target && `of ${label(target, target_name)}`, region && `in ${region}`];
    const words = [`${query}:`, alert?.query, ...about, alert && conditionOf(alert), detailOf(record, store)].filter(Boolean).join(" ");
    return make("li", { className: reason }, make("b", {}, reason), make("span", { className: "name", title: words }, words),
      make("time", { dateTime: time }, dateAndTime(time).slice(11)));
  });
  const list = find("alerts", HTMLElement);
  // A screen reader announces every change to the list.
  if (list.textContent !== rows.map((row) => row.textContent).join("")) list.replaceChildren(...rows);
  find("alarm", HTMLElement).hidden = rows.length === 0;
}
