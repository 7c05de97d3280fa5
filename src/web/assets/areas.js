// Drawing the areas that queries watch, with how many are in each.

import { EQUATOR } from "./camera.js";
import { amount } from "./dom.js";

/** @import { Camera } from "./camera.js" */
/** @import { Position } from "./store.js" */
/** @typedef {{target: string, name?: string, radius: number, is_filled: boolean, paths: Position[][]}} AreaShape */
/** @typedef {{edition: number, queries: {query: string, count: number, is_sample: boolean, shapes: AreaShape[]}[]}} AllAreas */
/** @typedef {{pixel: Position, text: string, count: number}} Caption */

/** A narrower area has no room for its name. */
const NARROWEST_NAMED = 28;

/** A shape on the camera's plane. */
export class Area {
  /** @param {AreaShape} shape @param {Camera} camera */
  constructor({ target, name, radius, is_filled, paths }, camera) {
    this.target = target;
    this.name = name ?? target;
    this.isFilled = is_filled;
    this.paths = paths.map((path) => camera.flattenAll(path));
    let [west, north, east, south] = [Infinity, Infinity, -Infinity, -Infinity];
    for (const path of this.paths) {
      for (let at = 0; at < path.length; at += 2) {
        [west, east] = [Math.min(west, path[at]), Math.max(east, path[at])];
        [north, south] = [Math.min(north, path[at + 1]), Math.max(south, path[at + 1])];
      }
    }
    this.radius = radius / camera.metresPerUnit((north + south) / 2);
    this.box = [west - this.radius, north - this.radius, east + this.radius, south + this.radius];
    // A bent line passes far from the middle of its box.
    const [line] = this.paths;
    const halfway = 2 * Math.floor(line.length / 4);
    this.middle = is_filled ? [(west + east) / 2, (north + south) / 2] : [line[halfway], line[halfway + 1]];
  }

  /**
   * In the pen's colour, and stronger if anyone is in it. Returns its caption, if it has room for one.
   * @param {CanvasRenderingContext2D} pen @param {Camera} camera @param {number} count @returns {Caption | undefined}
   */
  draw(pen, camera, count) {
    const [west, north, east, south] = this.box;
    if (camera.top(south) < 0 || camera.top(north) > camera.height) return undefined;
    let caption;
    // What runs past 180° is also at the other edge of the map.
    for (const shift of camera.isPlanar || Math.max(-west, east) <= EQUATOR / 2 ? [0] : [-EQUATOR, EQUATOR, 0]) {
      if (camera.left(east + shift) < 0 || camera.left(west + shift) > camera.width) continue;
      this.#trace(pen, camera, shift);
      this.#paint(pen, camera, count > 0);
      /** @type {Position} */
      const pixel = [camera.left(this.middle[0] + shift), camera.top(this.middle[1])];
      caption = { pixel, text: count > 0 ? `${this.name}: ${amount(count)}` : this.name, count };
    }
    return (east - west) * camera.scale < NARROWEST_NAMED ? undefined : caption;
  }

  /** @param {CanvasRenderingContext2D} pen @param {Camera} camera @param {number} shift @returns {void} */
  #trace(pen, camera, shift) {
    pen.beginPath();
    for (const path of this.paths) {
      let [lastX, lastY] = [camera.left(path[0] + shift), camera.top(path[1])];
      if (path.length === 2) pen.arc(lastX, lastY, Math.max(1, this.radius * camera.scale), 0, 2 * Math.PI);
      else pen.moveTo(lastX, lastY);
      for (let at = 2; at < path.length; at += 2) {
        const x = camera.left(path[at] + shift);
        const y = camera.top(path[at + 1]);
        // Most points of a coastline fall on the same pixel as the one before.
        if (Math.abs(x - lastX) + Math.abs(y - lastY) < 1.5 && at + 2 < path.length) continue;
        pen.lineTo(x, y);
        lastX = x;
        lastY = y;
      }
    }
  }

  /** @param {CanvasRenderingContext2D} pen @param {Camera} camera @param {boolean} isOccupied @returns {void} */
  #paint(pen, camera, isOccupied) {
    const isCircle = this.paths[0].length === 2;
    pen.globalAlpha = isOccupied ? 0.14 : 0.04;
    if (this.isFilled || isCircle) pen.fill("evenodd");
    if (this.radius > 0 && !isCircle) Object.assign(pen, { lineWidth: 2 * this.radius * camera.scale }).stroke();
    Object.assign(pen, { globalAlpha: isOccupied ? 0.7 : 0.4, lineWidth: 1 }).stroke();
    pen.globalAlpha = 1;
  }
}
