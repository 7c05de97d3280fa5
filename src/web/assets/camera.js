// From positions to pixels. The plane is Web Mercator in metres, or the feed's own; y points down.

/** @import { Position } from "./store.js" */

export const EQUATOR = 40075016.686;

export class Camera {
  isPlanar = false;
  /** The point of the plane in the middle of the screen. */
  x = 0;
  y = 0;
  /** Pixels to a unit of the plane. */
  scale = 0.001;
  width = 1;
  height = 1;

  /** @param {Position} position @returns {Position} */
  flatten([east, north]) {
    if (this.isPlanar) return [east, -north];
    const latitude = (Math.max(-85, Math.min(85, north)) * Math.PI) / 180;
    return [(east / 360) * EQUATOR, (-Math.asinh(Math.tan(latitude)) * EQUATOR) / (2 * Math.PI)];
  }

  /** @param {Position[]} positions @returns {Float64Array} x and y by turns */
  flattenAll(positions) {
    const flat = new Float64Array(2 * positions.length);
    positions.forEach((position, index) => flat.set(this.flatten(position), 2 * index));
    return flat;
  }

  /** @param {number} x @returns {number} */
  left(x) {
    return (x - this.x) * this.scale + this.width / 2;
  }

  /** @param {number} y @returns {number} */
  top(y) {
    return (y - this.y) * this.scale + this.height / 2;
  }

  /** @param {Position} position @returns {Position} */
  pixel(position) {
    const [x, y] = this.flatten(position);
    return [this.left(x), this.top(y)];
  }

  /** Mercator stretches the plane towards the poles. @param {number} y @returns {number} */
  metresPerUnit(y) {
    return this.isPlanar ? 1 : 1 / Math.cosh((2 * Math.PI * y) / EQUATOR);
  }

  /** @returns {number} */
  metresPerPixel() {
    return this.metresPerUnit(this.y) / this.scale;
  }

  /** @param {number} right @param {number} down in pixels @returns {void} */
  pan(right, down) {
    this.x += right / this.scale;
    this.y += down / this.scale;
  }

  /** Keeps the given pixel where it is. @param {number} factor @param {Position} pixel @returns {void} */
  zoom(factor, [left, top] = [this.width / 2, this.height / 2]) {
    this.pan(left - this.width / 2, top - this.height / 2);
    this.scale = Math.max(1e-5, Math.min(50, this.scale * factor));
    this.pan(this.width / 2 - left, this.height / 2 - top);
  }

  /** Shows the bulk of the points, so that a stray one cannot shrink the rest. @param {Float64Array} flat @returns {void} */
  fit(flat) {
    const [[west, east], [north, south]] = [0, 1].map((axis) => {
      const values = flat.filter((_, index) => index % 2 === axis).sort();
      const strays = Math.floor(values.length * 0.03);
      return [values[strays], values[values.length - 1 - strays]];
    });
    [this.x, this.y] = [(west + east) / 2, (north + south) / 2];
    this.scale = 0.85 * Math.min(this.width / Math.max(east - west, 1000), this.height / Math.max(south - north, 1000));
  }
}
