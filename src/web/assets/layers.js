// Drawing each thing that the map shows.

import { EQUATOR } from "./camera.js";
import { metres } from "./dom.js";
import { kindOf } from "./kinds.js";

/** @import { Area, Caption } from "./areas.js" */
/** @import { Camera } from "./camera.js" */
/** @import { Membership } from "./membership.js" */
/** @import { Answer, Position } from "./store.js" */
/** @typedef {{query?: string, id: string, points: Position[]}} Line */
/** @typedef {{query: string, ids: string[], positions: Position[]}} Members */
/** @typedef {{ids: string[], positions: Position[], trails: Line[], routes: Line[], members: Members[], areas_edition: number}} Scene */

/** @type {Scene} */
export const EMPTY_SCENE = { ids: [], positions: [], trails: [], routes: [], members: [], areas_edition: 0 };

const GROUND = "#0b111b";
const LONGEST_LABEL = 40;
const MOST_TILES = 400;
/** For each query. More would hide the areas that they name. */
const MOST_CAPTIONS = 25;

export class Painter {
  /** @type {Map<string, HTMLImageElement>} */
  #tiles = new Map();
  /** The boxes of this frame's labels. @type {number[][]} */
  #labels = [];

  /** @param {CanvasRenderingContext2D} pen @param {Camera} camera */
  constructor(pen, camera) {
    this.pen = pen;
    this.camera = camera;
  }

  /** @returns {void} */
  clear() {
    this.#labels = [];
    Object.assign(this.pen, { fillStyle: GROUND, lineJoin: "round", lineCap: "round", font: "600 12px system-ui, sans-serif" });
    this.pen.fillRect(0, 0, this.camera.width, this.camera.height);
  }

  /** @param {string} template @param {() => void} onload @returns {void} */
  tiles(template, onload) {
    const { pen, camera } = this;
    const level = Math.max(0, Math.min(19, Math.round(Math.log2((camera.scale * EQUATOR) / 256))));
    const size = (EQUATOR / 2 ** level) * camera.scale;
    const [left, top] = [camera.left(-EQUATOR / 2), camera.top(-EQUATOR / 2)];
    if (this.#tiles.size > MOST_TILES) this.#tiles.clear();
    pen.globalAlpha = 0.35;
    for (let x = Math.max(0, Math.floor(-left / size)); x < 2 ** level && left + x * size < camera.width; x++) {
      for (let y = Math.max(0, Math.floor(-top / size)); y < 2 ** level && top + y * size < camera.height; y++) {
        const src = template.replace("{z}", `${level}`).replace("{x}", `${x}`).replace("{y}", `${y}`);
        const tile = this.#tiles.get(src) ?? Object.assign(new Image(), { onload, src });
        this.#tiles.set(src, tile);
        if (tile.naturalWidth > 0) pen.drawImage(tile, left + x * size, top + y * size, size, size);
      }
    }
    pen.globalAlpha = 1;
  }

  /** @param {Float64Array} ends two points for each road @returns {void} */
  roads(ends) {
    const { pen, camera } = this;
    Object.assign(pen, { strokeStyle: "#222e41", lineWidth: 1 }).beginPath();
    for (let at = 0; at < ends.length; at += 4) {
      const [x, y, toX, toY] = [camera.left(ends[at]), camera.top(ends[at + 1]), camera.left(ends[at + 2]), camera.top(ends[at + 3])];
      if (Math.max(x, toX) < 0 || Math.max(y, toY) < 0 || Math.min(x, toX) > camera.width || Math.min(y, toY) > camera.height) continue;
      pen.moveTo(x, y);
      pen.lineTo(toX, toY);
    }
    pen.stroke();
  }

  /** @param {Area[]} areas @param {string} colour @param {Membership} [membership] @returns {Caption[]} those of the fullest */
  areas(areas, colour, membership) {
    Object.assign(this.pen, { strokeStyle: colour, fillStyle: colour });
    /** An area of several parts is named once. @type {Map<string, Caption>} */
    const captions = new Map();
    for (const area of areas) {
      const caption = area.draw(this.pen, this.camera, membership?.countIn(area.target) ?? 0);
      if (caption && !captions.has(area.target)) captions.set(area.target, caption);
    }
    return [...captions.values()].sort((a, b) => b.count - a.count).slice(0, MOST_CAPTIONS);
  }

  /** @param {Caption[]} captions @param {string} colour @returns {void} */
  captions(captions, colour) {
    this.pen.fillStyle = colour;
    for (const { pixel: [x, y], text } of captions) {
      const left = x - this.pen.measureText(text.slice(0, LONGEST_LABEL)).width / 2;
      if (!this.#label([left, y + 4], text)) this.#label([left, y - 14], text);
    }
  }

  /**
   * Squares, which cost a fraction of circles. Only the first in each cell is drawn.
   * @param {Float64Array} points @param {string} colour @returns {void}
   */
  objects(points, colour = "#6d82a0") {
    const { pen, camera } = this;
    const size = points.length > 20000 ? 2 : points.length > 2000 ? 3 : 4;
    const columns = Math.ceil(camera.width / 2);
    const taken = new Uint8Array(columns * Math.ceil(camera.height / 2));
    pen.fillStyle = colour;
    for (let at = 0; at < points.length; at += 2) {
      const x = camera.left(points[at]);
      const y = camera.top(points[at + 1]);
      const cell = (y >> 1) * columns + (x >> 1);
      if (x < 0 || y < 0 || x >= camera.width || y >= camera.height || taken[cell]) continue;
      taken[cell] = 1;
      pen.fillRect(Math.round(x - size / 2), Math.round(y - size / 2), size, size);
    }
  }

  /** @param {Answer} answer @param {string} colour @param {Scene} scene @returns {void} */
  answer(answer, colour, scene) {
    const { pen, camera } = this;
    const { has_trails, marker } = kindOf(answer);
    const listed = new Set(answer.items.map((item) => item.id));
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour });
    for (const { query, id, points } of scene.routes) {
      if (query === answer.query && listed.has(id)) this.#line(points, 2.5, 0.6);
    }
    // A trail starts at its object's latest fix, which is fresher than the record's position.
    const trails = new Map(has_trails ? scene.trails.map(({ id, points }) => [id, points]) : []);
    answer.items.forEach(({ id, position }, rank) => {
      const trail = trails.get(id) ?? [];
      const place = trail[0] ?? position;
      this.#line(trail, 1.5, 0.55);
      if (place && marker === "pin") this.#pin(camera.pixel(place), `${rank + 1}`);
      else if (place) this.#dot(camera.pixel(place), marker === "small_dot" ? 1.8 : 3.5);
    });
    answer.points?.forEach((point, index) => this.#pin(camera.pixel(point), String.fromCharCode(65 + (index % 26))));
    if (answer.bounds) {
      const [west, south, east, north] = answer.bounds;
      const [[left, top], [right, bottom]] = [camera.pixel([west, north]), camera.pixel([east < west ? east + 360 : east, south])];
      Object.assign(pen, { globalAlpha: 0.16 }).fillRect(left, top, right - left, bottom - top);
      Object.assign(pen, { globalAlpha: 1, lineWidth: 2 }).strokeRect(left, top, right - left, bottom - top);
      this.#label([left, top - 9], `${answer.query}: ${answer.total}`);
    }
    const own = trails.get(answer.target ?? "") ?? [];
    const target = own[0] ?? answer.position;
    if (target) {
      const [x, y] = camera.pixel(target);
      this.#line(own, 3, 1);
      this.#dot([x, y], 4);
      Object.assign(pen, { lineWidth: 2 }).beginPath();
      pen.arc(x, y, 9, 0, 2 * Math.PI);
      pen.stroke();
      this.#label([x + 14, y + 4], answer.target_name ?? answer.target ?? answer.query);
    }
  }

  /** @returns {void} */
  scaleBar() {
    const { pen, camera } = this;
    const most = 120 * camera.metresPerPixel();
    const power = 10 ** Math.floor(Math.log10(most));
    const length = ([5, 2].find((step) => step * power <= most) ?? 1) * power;
    pen.fillStyle = "#93a2b7";
    pen.fillRect(14, camera.height - 14, length / camera.metresPerPixel(), 2);
    this.#label([14, camera.height - 20], metres(length));
  }

  /** @param {Position[]} points @param {number} lineWidth @param {number} globalAlpha @returns {void} */
  #line(points, lineWidth, globalAlpha) {
    Object.assign(this.pen, { lineWidth, globalAlpha }).beginPath();
    for (const point of points) this.pen.lineTo(...this.camera.pixel(point));
    this.pen.stroke();
    this.pen.globalAlpha = 1;
  }

  /** @param {Position} pixel @param {number} radius @returns {void} */
  #dot([x, y], radius) {
    this.pen.beginPath();
    this.pen.arc(x, y, radius, 0, 2 * Math.PI);
    this.pen.fill();
  }

  /** @param {Position} pixel @param {string} text @returns {void} */
  #pin([x, y], text) {
    this.#dot([x, y], 10);
    this.pen.save();
    Object.assign(this.pen, { fillStyle: GROUND, textAlign: "center" }).fillText(text, x, y + 4);
    this.pen.restore();
  }

  /** One that would cover an earlier label is left out. @param {Position} pixel @param {string} whole @returns {boolean} whether it is drawn */
  #label([x, y], whole) {
    const text = whole.slice(0, LONGEST_LABEL);
    const right = x + this.pen.measureText(text).width;
    if (this.#labels.some(([left, end, line]) => x < end && right > left && Math.abs(y - line) < 13)) return false;
    this.#labels.push([x, right, y]);
    this.pen.save();
    Object.assign(this.pen, { strokeStyle: GROUND, lineWidth: 4 }).strokeText(text, x, y);
    this.pen.restore();
    this.pen.fillText(text, x, y);
    return true;
  }
}
