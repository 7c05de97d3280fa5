// The header: lag, throughput and rejects, and the controls of a replay.

import { amount, dateAndTime, find, showFigures } from "./dom.js";

/**
 * @typedef {{
 *   crs: string, time: string | null, lag: number | null, records: number, objects: number | null, fixes: number | null,
 *   rejected: Record<string, number> | null, replay: {speed: number | null, paused: boolean} | null, tiles: string | null,
 * }} Status
 */

const SPEEDS = [1, 10, 60, 300, 3600];
/** How many readings a rate is taken over. */
const READINGS = 5;

/** @param {number} seconds @returns {string} */
function duration(seconds) {
  /** @type {[number, string][]} */
  const units = [[86400, "days"], [3600, "h"], [60, "min"]];
  const [size, unit] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${amount(seconds / size)} ${unit}`;
}

export class Header {
  /** @type {{at: number, count: number}[]} */
  #readings = [];
  #pause = find("pause", HTMLButtonElement);
  #speed = find("speed", HTMLSelectElement);

  /** @param {(change: {speed?: number, paused?: boolean}) => void} steer */
  constructor(steer) {
    this.#pause.onclick = () => steer({ paused: this.#pause.textContent === "Pause" });
    this.#speed.onchange = () => steer({ speed: Number(this.#speed.value) });
  }

  /** @param {Status} status @returns {void} */
  update({ time, lag, records, objects, fixes, rejected, replay }) {
    const now = { at: performance.now() / 1000, count: fixes ?? records };
    this.#readings = [...this.#readings.filter(({ count }) => count <= now.count), now].slice(-READINGS);
    const [first] = this.#readings;
    const reasons = Object.entries(rejected ?? {});
    /** @type {[string, string, string?][]} */
    const figures = [["Stream time, UTC", time ? dateAndTime(time) : "–"]];
    if (lag !== null) figures.push(["Lag", duration(lag)]);
    if (objects !== null) figures.push(["Objects", amount(objects)]);
    figures.push([fixes === null ? "Records a second" : "Fixes a second", amount((now.count - first.count) / (now.at - first.at || 1))]);
    if (rejected) {
      const detail = reasons.map(([reason, count]) => `${amount(count)} ${reason}`).join(", ");
      figures.push(["Rejected", amount(reasons.reduce((sum, [, count]) => sum + count, 0)), detail]);
    }
    showFigures(figures);
    find("replay", HTMLElement).hidden = !replay;
    this.#pause.textContent = replay?.paused ? "Resume" : "Pause";
    const speed = replay?.speed ?? 0;
    if (this.#speed.value !== `${speed}` && document.activeElement !== this.#speed) {
      const speeds = [...new Set([...SPEEDS, speed || 1])].sort((a, b) => a - b);
      this.#speed.replaceChildren(...[...speeds, 0].map((one) => new Option(one ? `${one}×` : "full", `${one}`, false, one === speed)));
    }
  }
}
