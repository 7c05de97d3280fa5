// What each kind of query says of its answers. The server sends it, so no script knows a kind by name.

import { amount, duration, label, metres } from "./dom.js";

/** @import { Answer } from "./store.js" */
/**
 * @typedef {{
 *   headline: string, value: string, unit: "number" | "metres" | "seconds" | "trips" | "weight", chart: "first_value" | "total" | "count",
 *   marker: "small_dot" | "dot" | "pin", has_trails: boolean, is_drawn_beneath: boolean, has_members: boolean,
 * }} Description
 */

/** For a record that comes before the descriptions do. @type {Description} */
const PLAIN = {
  headline: "{kind}", value: "", unit: "number", chart: "first_value", marker: "dot", has_trails: false, is_drawn_beneath: false,
  has_members: false,
};

/** @type {Map<string, Description>} */
let descriptions = new Map();

/** @param {Record<string, Description>} byName @returns {void} */
export function setKinds(byName) {
  descriptions = new Map(Object.entries(byName));
}

/** @param {Answer} answer @returns {Description} */
export function kindOf(answer) {
  return descriptions.get(answer.kind) ?? PLAIN;
}

/** How long its list is, even if the server has only some of it. @param {Answer} answer @returns {number} */
export function countOf(answer) {
  return answer.truncated ?? answer.items.length;
}

/** Fills in the `{field}` and `{field|words}` of its kind's headline. @param {Answer} answer @returns {string} */
export function headline(answer) {
  /** @type {Record<string, unknown>} */
  const fields = { ...answer, count: countOf(answer), target: answer.target && label(answer.target, answer.target_name) };
  return kindOf(answer).headline.replace(/\{(\w+)(?:\|([^}]*))?\}/g, (_, name, words) => {
    const value = fields[name] ?? words ?? 0;
    return typeof value === "number" ? amount(value) : String(value);
  });
}

/** An item's value with its unit. @param {Answer} answer @param {number} value @returns {string} */
export function valueText(answer, value) {
  switch (kindOf(answer).unit) {
    case "metres":
      return metres(value);
    case "seconds":
      return duration(value);
    default:
      return amount(value);
  }
}

/** @param {Answer} answer @returns {number | null} */
export function chartValue(answer) {
  switch (kindOf(answer).chart) {
    case "count":
      return countOf(answer);
    case "total":
      return answer.total ?? null;
    case "first_value":
      return answer.items[0]?.value ?? null;
  }
}
