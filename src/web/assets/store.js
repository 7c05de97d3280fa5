// What the page knows: the latest answers, their charts and the alerts.

import { chartValue, countOf, kindOf } from "./kinds.js";
import { Membership } from "./membership.js";

/** @typedef {[number, number]} Position */
/** @typedef {{id: string, value: number, name?: string, position?: Position, fields?: Record<string, string>}} Item */
/** @typedef {{query: string, region?: string | null, target?: string | null}} Sequence */
/**
 * @typedef {Sequence & {
 *   kind: string, seq: number, time: string, reason: string, items: Item[], entered: string[], total?: number,
 *   target_name?: string, truncated?: number, bounds?: [number, number, number, number], position?: Position, points?: Position[],
 *   alert?: {query: string, condition: string, id?: string, name?: string, value?: number, seconds?: number, cause?: string},
 * }} Answer
 */
/** @typedef {[time: number, value: number | null][]} Chart */
/** @typedef {{colour: string, shown: string, answers: Map<string, Answer>}} Standing */

const COLOURS = ["#ffb454", "#5ad1e6", "#c79bff", "#7ee08a", "#ff8fb3", "#f0e06a", "#7fa8ff", "#ff9470", "#4fd6b0", "#e8ecf4", "#e27bff", "#b5c95a"];
const MOST_POINTS = 600;
const MOST_ALERTS = 200;

/** @param {Sequence} sequence @returns {string} */
export function keyOf({ query, region, target }) {
  return JSON.stringify([query, region ?? null, target ?? null]);
}

export class Store {
  /** By name. A query of many targets or regions shows one of them. @type {Map<string, Standing>} */
  queries = new Map();
  /** The queries that have members, by name. They are not among `queries`. @type {Map<string, Membership>} */
  memberships = new Map();
  /** The latest time of any record. */
  now = -Infinity;
  /** @type {Map<string, Chart>} */
  charts = new Map();
  /** The latest record of each alert, oldest first. @type {Map<string, Answer>} */
  alerts = new Map();
  /** Kept through a reset, so that nothing changes colour. @type {Map<string, string>} */
  #colours = new Map();

  /** @param {(Sequence & {points: [string, number | null][]})[]} charts @returns {void} */
  reset(charts) {
    this.queries.clear();
    this.memberships.clear();
    this.alerts.clear();
    this.now = -Infinity;
    this.charts = new Map(charts.map((chart) => [keyOf(chart), chart.points.map(([time, value]) => [Date.parse(time), value])]));
  }

  /** @param {Answer} record @returns {void} */
  add(record) {
    if (record.alert) return this.#addAlert(record);
    this.now = Math.max(this.now, Date.parse(record.time));
    if (kindOf(record).has_members) return this.#addMembers(record);
    const key = keyOf(record);
    const query = this.queries.get(record.query) ?? { colour: this.colourOf(record.query), shown: key, answers: new Map() };
    this.queries.set(record.query, query);
    const shown = query.answers.get(query.shown);
    if (shown && query.shown !== key && countOf(shown) === 0 && countOf(record) > 0) {
      query.answers.delete(query.shown);
      this.charts.delete(query.shown);
      query.shown = key;
    }
    query.answers.set(key, record);
    if (record.reason === "removed" || (countOf(record) === 0 && query.answers.size > 1)) {
      query.answers.delete(key);
      this.charts.delete(key);
      const [other] = query.answers.keys();
      if (other === undefined) this.queries.delete(record.query);
      else if (query.shown === key) query.shown = other;
    } else if (query.shown === key) {
      this.#addPoint(key, Date.parse(record.time), chartValue(record));
    }
  }

  /** Each query's colour and the answer that it shows. @returns {{colour: string, answer: Answer}[]} */
  shown() {
    return [...this.queries.values()].flatMap(({ colour, shown, answers }) => {
      const answer = answers.get(shown);
      return answer ? [{ colour, answer }] : [];
    });
  }

  /** What the answers that are shown say of an object. @param {string} id @returns {Pick<Item, "id" | "name" | "fields">} */
  about(id) {
    const answers = this.shown().map(({ answer }) => answer);
    const members = [...this.memberships.values()].flatMap((membership) => membership.items());
    const item = answers.flatMap((answer) => answer.items).concat(members).find((item) => item.id === id);
    return item ?? { id, name: answers.find((answer) => answer.target === id)?.target_name };
  }

  /** @param {Answer} record @returns {void} */
  #addMembers(record) {
    const chartKey = keyOf({ query: record.query });
    if (record.reason === "removed") {
      this.memberships.delete(record.query);
      this.charts.delete(chartKey);
      return;
    }
    const membership = this.memberships.get(record.query) ?? new Membership(record);
    this.memberships.set(record.query, membership);
    membership.add(keyOf(record), record);
    this.#addPoint(chartKey, this.now, membership.count);
  }

  /** It replaces a point of the same time. @param {string} key @param {number} time @param {number | null} value @returns {void} */
  #addPoint(key, time, value) {
    const chart = this.charts.get(key) ?? [];
    if (time === chart.at(-1)?.[0]) chart.pop();
    if (time >= (chart.at(-1)?.[0] ?? time)) chart.push([time, value]);
    this.charts.set(key, chart.length > MOST_POINTS ? chart.filter((_, index) => index % 2 === 0) : chart);
  }

  /** @param {Answer} record @returns {void} */
  #addAlert(record) {
    const key = keyOf(record) + (record.alert?.id ?? "");
    this.alerts.delete(key);
    this.alerts.set(key, record);
    for (const [old, { reason }] of this.alerts) {
      if (this.alerts.size <= MOST_ALERTS) break;
      if (reason !== "firing") this.alerts.delete(old);
    }
  }

  /** @param {string} name @returns {string} */
  colourOf(name) {
    const colour = this.#colours.get(name) ?? COLOURS[this.#colours.size % COLOURS.length];
    this.#colours.set(name, colour);
    return colour;
  }
}
