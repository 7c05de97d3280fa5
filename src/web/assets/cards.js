// A card for each query, with its ranking and its chart.

import { amount, find, make, tooltip } from "./dom.js";
import { countOf, headline, kindOf, valueText } from "./kinds.js";
import { keyOf } from "./store.js";

/** @import { Answer, Chart, Store } from "./store.js" */

const RANKS_SHOWN = 5;
const MOST_CARDS = 100;

/** @param {Answer} answer @param {number} sequences @returns {string} */
function describe(answer, sequences) {
  const region = answer.region ? `, in ${answer.region}` : "";
  return headline(answer) + region + (sequences > 1 ? ` (one of ${amount(sequences)} answers)` : "");
}

/** @param {Answer} answer @returns {HTMLElement} */
function ranking(answer) {
  const { items, entered } = answer;
  const count = countOf(answer);
  const shown = items.slice(0, count > RANKS_SHOWN ? RANKS_SHOWN - 1 : RANKS_SHOWN);
  const rows = shown.map(({ id, name, value, fields }) =>
    make("li", { className: entered.includes(id) ? "entered" : "", title: kindOf(answer).value },
      make("span", { className: "name", title: tooltip({ id, name, fields }) }, name ?? id), valueText(answer, value)));
  if (count > shown.length) rows.push(make("li", { className: "more" }, `and ${amount(count - shown.length)} more`));
  if (count === 0) rows.push(make("li", { className: "more" }, "nothing"));
  return make("ol", {}, ...rows);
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

export class Cards {
  /** Kept between updates, so that their buttons keep the focus. @type {Map<string, {card: HTMLElement, answer?: Answer}>} */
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
      if (!store.queries.has(name) && this.#cards.delete(name)) card.remove();
    }
    for (const { answer, colour } of store.shown().slice(0, MOST_CARDS)) {
      const entry = this.#cards.get(answer.query) ?? this.#add(answer.query, colour);
      if (entry.answer === answer) continue;
      entry.answer = answer;
      entry.card.lastElementChild?.replaceChildren(
        make("p", { className: "about" }, describe(answer, store.queries.get(answer.query)?.answers.size ?? 1)),
        make("div", { className: "body" }, ranking(answer), plot(store.charts.get(keyOf(answer)) ?? [])));
    }
  }

  /** @param {string} name @param {string} colour @returns {{card: HTMLElement, answer?: Answer}} */
  #add(name, colour) {
    const heading = make("h2", {});
    /** @type {{card: HTMLElement, answer?: Answer}} */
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
