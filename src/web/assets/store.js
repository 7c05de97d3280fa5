// What the page knows: the latest answers, their charts and the alerts.

import { chartValue, countOf } from "./kinds.js";

/** @typedef {[number, number]} Position */
/** @typedef {{id: string, value: number, name?: string, position?: Position, fields?: Record<string, string>}} Item */
/** @typedef {{query: string, region?: string | null, target?: string | null}} Sequence */
/**
 * @typedef {Sequence & {
 *   kind: string, seq: number, time: string, reason: string, items: Item[], entered: string[], total?: number,
 *   target_name?: string, truncated?: number, bounds?: [number, number, number, number], position?: Position, points?: Position[],
 *   alert?: {query: string, condition: string, id?: string, name?: string, value?: number},
 * }} Answer
 */
/** @typedef {[time: number, value: number | null][]} Chart */
/** @typedef {{colour: string, shown: string, answers: Map<string, Answer>}} Standing */

const COLOURS = ["#ffb454", "#5ad1e6", "#c79bff", "#7ee08a", "#ff8fb3", "#f0e06a", "#7fa8ff", "#ff9470"];
const MOST_POINTS = 600;
const MOST_ALERTS = 200;

/** @param {Sequence} sequence @returns {string} */
export function keyOf({ query, region, target }) {
  return JSON.stringify([query, region ?? null, target ?? null]);
}

export class Store {
  /** By name. A query of many targets or regions shows one of them. @type {Map<string, Standing>} */
  queries = new Map();
  /** @type {Map<string, Chart>} */
  charts = new Map();
  /** The latest record of each alert, oldest first. @type {Map<string, Answer>} */
  alerts = new Map();
  /** Kept through a reset, so that nothing changes colour. @type {Map<string, string>} */
  #colours = new Map();

  /** @param {(Sequence & {points: [string, number | null][]})[]} charts @returns {void} */
  reset(charts) {
    this.queries.clear();
    this.alerts.clear();
    this.charts = new Map(charts.map((chart) => [keyOf(chart), chart.points.map(([time, value]) => [Date.parse(time), value])]));
  }

  /** @param {Answer} record @returns {void} */
  add(record) {
    if (record.alert) return this.#addAlert(record);
    const key = keyOf(record);
    const query = this.queries.get(record.query) ?? { colour: this.#colour(record.query), shown: key, answers: new Map() };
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
      const [chart, time] = [this.charts.get(key) ?? [], Date.parse(record.time)];
      if (time >= (chart.at(-1)?.[0] ?? time)) chart.push([time, chartValue(record)]);
      this.charts.set(key, chart.length > MOST_POINTS ? chart.filter((_, index) => index % 2 === 0) : chart);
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
    const item = answers.flatMap((answer) => answer.items).find((item) => item.id === id);
    return item ?? { id, name: answers.find((answer) => answer.target === id)?.target_name };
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
  #colour(name) {
    const colour = this.#colours.get(name) ?? COLOURS[this.#colours.size % COLOURS.length];
    this.#colours.set(name, colour);
    return colour;
  }
}
