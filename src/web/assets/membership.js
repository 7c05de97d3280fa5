// All the lists of a query that objects join and leave, added up for one card.

import { amount } from "./dom.js";
import { countOf, headline, valueText } from "./kinds.js";

/** @import { Answer, Item } from "./store.js" */
/** @typedef {{id: string, name?: string, fields?: Record<string, string>, text: string, isNew: boolean}} Row */
/** @typedef {{about: string, count: number, rows: Row[]}} Digest */

export class Membership {
  /** How many are in all the lists. An object in two of them counts twice. */
  count = 0;
  /** The latest record of each list that is not empty, by its sequence. @type {Map<string, Answer>} */
  #lists = new Map();
  /** @type {Map<string, number>} */
  #countByTarget = new Map();
  #hasManyTargets = false;

  /** @param {Answer} first */
  constructor(first) {
    this.latest = first;
  }

  /** @param {string} key @param {Answer} record @returns {void} */
  add(key, record) {
    const previous = this.#lists.get(key);
    const change = countOf(record) - (previous ? countOf(previous) : 0);
    this.count += change;
    if (record.target) this.#countByTarget.set(record.target, this.countIn(record.target) + change);
    if (countOf(record) > 0) this.#lists.set(key, record);
    else this.#lists.delete(key);
    this.#hasManyTargets ||= record.target !== this.latest.target;
    this.latest = record;
  }

  /** In all regions. @param {string} target @returns {number} */
  countIn(target) {
    return this.#countByTarget.get(target) ?? 0;
  }

  /** Those that the server has named, as they were when they joined. @returns {Item[]} */
  items() {
    return [...this.#lists.values()].flatMap((list) => list.items);
  }

  /** The fullest targets, or of a single one the members that have stayed longest. @param {number} now @returns {Digest} */
  digest(now) {
    return this.#hasManyTargets ? this.#fullestTargets() : this.#longestStays(now);
  }

  /** @returns {Digest} */
  #fullestTargets() {
    const names = new Map([...this.#lists.values()].map((list) => [list.target ?? "", list.target_name]));
    const targets = [...names.keys()].sort((a, b) => this.countIn(b) - this.countIn(a) || (a < b ? -1 : 1));
    const rows = targets.map((id) => ({ id, name: names.get(id), text: amount(this.countIn(id)), isNew: false }));
    return { about: `${amount(this.count)} in ${amount(rows.length)} ${rows.length === 1 ? "area" : "areas"}`, count: rows.length, rows };
  }

  /** @param {number} now @returns {Digest} */
  #longestStays(now) {
    const stays = [];
    for (const list of this.#lists.values()) {
      const [age, entered] = [Math.max(0, now - Date.parse(list.time)) / 1000, new Set(list.entered)];
      for (const item of list.items) stays.push({ ...item, value: item.value + age, isNew: entered.has(item.id) });
    }
    stays.sort((a, b) => b.value - a.value);
    const rows = stays.map((stay) => ({ ...stay, text: valueText(this.latest, stay.value) }));
    return { about: headline({ ...this.latest, truncated: this.count }), count: this.count, rows };
  }
}
