// A card for each query, with its ranking and its chart.

import { amount, find, make, tooltip } from "./dom.js";
import { countOf, headline, kindOf, valueText } from "./kinds.js";
import { keyOf } from "./store.js";

/** @import { Digest } from "./membership.js" */
/** @import { Answer, Chart, Store } from "./store.js" */
/** @typedef {{card: HTMLElement, answer?: Answer, now?: number}} Entry */

const RANKS_SHOWN = 5;
const MOST_CARDS = 100;

/** @param {Answer} answer @param {number} sequences @returns {Digest} */
function digestOf(answer, sequences) {
  const region = answer.region ? `, in ${answer.region}` : "";
  const about = headline(answer) + region + (sequences > 1 ? ` (one of ${amount(sequences)} answers)` : "");
  const first = answer.items.slice(0, RANKS_SHOWN);
  const rows = first.map((item) => ({ ...item, text: valueText(answer, item.value), isNew: answer.entered.includes(item.id) }));
  return { about, count: countOf(answer), rows };
}

/** @param {Digest} digest @param {string} title what the values mean @returns {HTMLElement} */
function ranking({ count, rows }, title) {
  const shown = rows.slice(0, count > RANKS_SHOWN ? RANKS_SHOWN - 1 : RANKS_SHOWN);
  const lines = shown.map((row) =>
    make("li", { className: row.isNew ? "entered" : "", title }, make("span", { className: "name", title: tooltip(row) }, row.name ?? row.id), row.text));
  if (count > shown.length) lines.push(make("li", { className: "more" }, `and ${amount(count - shown.length)} more`));
  if (count === 0) lines.push(make("li", { className: "more" }, "nothing"));
  return make("ol", {}, ...lines);
}

/** @param {string} tag @param {Record<string, string>} attributes @param {(Node | string)[]} children @returns {SVGElement} */
function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** In steps, since an answer holds until the next. @param {Chart} chart @returns {SVGElement} */
function plot(chart) {
  const [start, end] = [chart[0]?.[0] ?? 0, chart.at(-1)?.[0] ?? 0];
  const peak = Math.max(0, ...chart.map(([, value]) => value ?? 0));
  const steps = chart.map(([time, value], index) => {
    const [x, y] = [(116 * (time - start)) / (end - start || 1), 52 - (48 * (value ?? 0)) / (peak || 1)];
    return index === 0 ? `M0 ${y}` : `H${x}V${y}`;
  });
  const line = steps.length > 0 ? `${steps.join("")}H120` : "M0 52";
  const title = shape("title", {}, `From 0 to ${amount(peak)}, over ${amount((end - start) / 60000)} minutes`);
  return shape("svg", { viewBox: "0 0 120 52", role: "img" }, title,
    shape("path", { class: "area", d: `${line}V52H0Z` }), shape("path", { class: "stroke", d: line }));
}

/** @param {HTMLElement} card @param {Digest} digest @param {string} title @param {Chart} chart @returns {void} */
function fill(card, digest, title, chart = []) {
  card.lastElementChild?.replaceChildren(
    make("p", { className: "about" }, digest.about), make("div", { className: "body" }, ranking(digest, title), plot(chart)));
}

export class Cards {
  /** Kept between updates, so that their buttons keep the focus. @type {Map<string, Entry>} */
  #cards = new Map();
  #onFocus;
  #onRemove;

  /** @param {(answer: Answer) => void} onFocus @param {(name: string) => void} [onRemove] */
  constructor(onFocus, onRemove) {
    this.#onFocus = onFocus;
    this.#onRemove = onRemove;
  }

  /** @param {Store} store @returns {void} */
  update(store) {
    for (const [name, { card }] of this.#cards) {
      if (!store.queries.has(name) && !store.memberships.has(name) && this.#cards.delete(name)) card.remove();
    }
    for (const [name, membership] of [...store.memberships].slice(0, MOST_CARDS)) {
      const entry = this.#cards.get(name) ?? this.#add(name, store.colourOf(name));
      // Stays grow longer with no record of their own.
      if (entry.answer === membership.latest && entry.now === store.now) continue;
      Object.assign(entry, { answer: membership.latest, now: store.now });
      fill(entry.card, membership.digest(store.now), "", store.charts.get(keyOf({ query: name })));
    }
    for (const { answer, colour } of store.shown().slice(0, MOST_CARDS)) {
      const entry = this.#cards.get(answer.query) ?? this.#add(answer.query, colour);
      if (entry.answer === answer) continue;
      entry.answer = answer;
      const digest = digestOf(answer, store.queries.get(answer.query)?.answers.size ?? 1);
      fill(entry.card, digest, kindOf(answer).value, store.charts.get(keyOf(answer)));
    }
  }

  /** @param {string} name @param {string} colour @returns {Entry} */
  #add(name, colour) {
    const heading = make("h2", {});
    /** @type {Entry} */
    const entry = { card: make("section", { className: "card" }, heading, make("div", {})) };
    const onclick = () => entry.answer && this.#onFocus(entry.answer);
    heading.append(make("button", { className: "name", title: "Show on the map", onclick }, name));
    if (this.#onRemove) heading.append(make("button", { ariaLabel: `Remove ${name}`, onclick: () => this.#onRemove?.(name) }, "×"));
    entry.card.style.setProperty("--colour", colour);
    find("cards", HTMLElement).append(entry.card);
    this.#cards.set(name, entry);
    return entry;
  }
}
