// The map: when it is drawn, and how pointers and keys move it.

import { Area } from "./areas.js";
import { Camera } from "./camera.js";
import { find, tooltip } from "./dom.js";
import { kindOf } from "./kinds.js";
import { EMPTY_SCENE, Painter } from "./layers.js";

/** @import { AllAreas } from "./areas.js" */
/** @import { Scene } from "./layers.js" */
/** @import { Answer, Position, Store } from "./store.js" */

/** How many pixels a click may miss an object by. */
const REACH = 14;

export class MapView {
  camera = new Camera();
  /** @type {string | null} */
  tiles = null;
  /** @type {(id: string) => void} */
  onPick = () => {};
  #canvas = find("map", HTMLCanvasElement);
  #store;
  #painter;
  #scene = EMPTY_SCENE;
  /** By query. @type {Map<string, Area[]>} */
  #areas = new Map();
  /** @type {Float64Array} */
  #points = new Float64Array();
  /** @type {Float64Array} */
  #roads = new Float64Array();
  /** The view follows the data until the user moves it: it is fitted again when the points double. */
  #fittedPoints = 0;
  #isQueued = false;

  /** @param {Store} store */
  constructor(store) {
    this.#store = store;
    const pen = /** @type {CanvasRenderingContext2D} */ (this.#canvas.getContext("2d", { alpha: false }));
    this.#painter = new Painter(pen, this.camera);
    new ResizeObserver(() => this.redraw()).observe(this.#canvas);
    this.#listenToKeys();
    this.#listenToPointers();
  }

  /** @param {Scene} scene @returns {void} */
  setScene(scene) {
    [this.#scene, this.#points] = [scene, this.camera.flattenAll(scene.positions)];
    this.redraw();
  }

  /** @param {Position[][]} roads @returns {void} */
  setRoads(roads) {
    this.#roads = this.camera.flattenAll(roads.flat());
    this.redraw();
  }

  /** @param {AllAreas} areas @returns {void} */
  setAreas({ queries }) {
    this.#areas = new Map(queries.map(({ query, shapes }) => [query, shapes.map((shape) => new Area(shape, this.camera))]));
    this.redraw();
  }

  /** @param {Answer} answer @returns {void} */
  focus(answer) {
    const corners = this.#areas.get(answer.query)?.flatMap((area) => area.box);
    const places = kindOf(answer).has_members ? this.#memberPlaces(answer.query) : this.#places(answer);
    const flat = corners ? Float64Array.from(corners) : this.camera.flattenAll(places);
    if (flat.length > 0) this.#move(() => this.camera.fit(flat));
  }

  /** @returns {void} */
  redraw() {
    if (!this.#isQueued) requestAnimationFrame(() => this.#draw());
    this.#isQueued = true;
  }

  /** @returns {void} */
  #draw() {
    this.#isQueued = false;
    const [canvas, camera, painter, store, shown] = [this.#canvas, this.camera, this.#painter, this.#store, this.#store.shown()];
    [camera.width, camera.height] = [canvas.clientWidth, canvas.clientHeight];
    const [width, height] = [camera.width, camera.height].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const members = [...store.memberships.keys()].map((query) => ({ query, places: this.#memberPlaces(query) }));
    const listed = () => [...shown.flatMap(({ answer }) => this.#places(answer)), ...members.flatMap(({ places }) => places)];
    const points = this.#points.length > 0 ? this.#points : camera.flattenAll(listed());
    if (points.length > 2 * this.#fittedPoints) {
      camera.fit(points);
      this.#fittedPoints = points.length;
    }
    painter.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    painter.clear();
    if (this.tiles && !camera.isPlanar) painter.tiles(this.tiles, () => this.redraw());
    painter.roads(this.#roads);
    const captions = new Map();
    for (const [query, areas] of this.#areas) captions.set(query, painter.areas(areas, store.colourOf(query), store.memberships.get(query)));
    painter.objects(this.#points);
    for (const { query, places } of members) painter.objects(camera.flattenAll(places), store.colourOf(query));
    shown.sort((a, b) => Number(kindOf(b.answer).is_drawn_beneath) - Number(kindOf(a.answer).is_drawn_beneath));
    for (const { answer, colour } of shown) painter.answer(answer, colour, this.#scene);
    painter.scaleBar();
    for (const [query, ofQuery] of captions) painter.captions(ofQuery, store.colourOf(query));
  }

  /** Where they are now, or where they joined if the scene does not say. @param {string} query @returns {Position[]} */
  #memberPlaces(query) {
    const found = this.#scene.members.filter((members) => members.query === query);
    if (found.length > 0) return found.flatMap((members) => members.positions);
    const items = this.#store.memberships.get(query)?.items() ?? [];
    return items.map((item) => item.position).filter((place) => place !== undefined);
  }

  /** @param {Answer} answer @returns {Position[]} */
  #places({ query, position, items }) {
    const stops = this.#scene.routes.filter((route) => route.query === query).flatMap((route) => route.points);
    return [position, ...items.map((item) => item.position), ...stops].filter((place) => place !== undefined);
  }

  /** @param {() => void} change @returns {void} */
  #move(change) {
    change();
    this.#fittedPoints = Infinity;
    this.redraw();
  }

  /** @param {Position} pixel @param {number} reach @returns {string | undefined} */
  #objectAt([left, top], reach) {
    let found;
    for (let at = 0; at < this.#points.length; at += 2) {
      const distance = Math.hypot(this.camera.left(this.#points[at]) - left, this.camera.top(this.#points[at + 1]) - top);
      if (distance < reach) [reach, found] = [distance, this.#scene.ids[at / 2]];
    }
    return found;
  }

  /** @param {Position} pixel @returns {string} */
  #tooltipAt(pixel) {
    const id = this.#objectAt(pixel, REACH);
    return id === undefined ? "" : tooltip(this.#store.about(id));
  }

  /** @param {Position} pixel @param {number} reach @returns {void} */
  #pick(pixel, reach) {
    const id = this.#objectAt(pixel, reach);
    if (id !== undefined) this.onPick(id);
  }

  /** @returns {void} */
  #listenToKeys() {
    const { camera } = this;
    /** @type {(right: number, down: number) => () => void} */
    const pan = (right, down) => () => this.#move(() => camera.pan(right, down));
    const [closer, further] = [1.5, 1 / 1.5].map((factor) => () => this.#move(() => camera.zoom(factor)));
    const everything = () => {
      this.#fittedPoints = 0;
      this.redraw();
    };
    /** @type {Record<string, (() => void) | undefined>} */
    const keys = {
      ArrowLeft: pan(-60, 0), ArrowRight: pan(60, 0), ArrowUp: pan(0, -60), ArrowDown: pan(0, 60),
      "+": closer, "=": closer, "-": further, 0: everything,
      Enter: () => this.#pick([camera.width / 2, camera.height / 2], Infinity),
    };
    this.#canvas.onkeydown = (event) => {
      const action = event.ctrlKey || event.metaKey || event.altKey ? undefined : keys[event.key];
      if (action) event.preventDefault();
      action?.();
    };
    find("zoom-in", HTMLElement).onclick = closer;
    find("zoom-out", HTMLElement).onclick = further;
    find("zoom-all", HTMLElement).onclick = everything;
  }

  /** @returns {void} */
  #listenToPointers() {
    const [canvas, camera] = [this.#canvas, this.camera];
    /** @type {Map<number, Position>} */
    const held = new Map();
    let travelled = 0;
    canvas.onpointerdown = ({ pointerId, offsetX, offsetY }) => {
      canvas.setPointerCapture(pointerId);
      held.set(pointerId, [offsetX, offsetY]);
      travelled = held.size > 1 ? Infinity : 0;
    };
    canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
      const last = held.get(pointerId);
      if (!last) return void (canvas.title = this.#tooltipAt([x, y]));
      const other = [...held.values()].find((pixel) => pixel !== last);
      held.set(pointerId, [x, y]);
      travelled += Math.hypot(x - last[0], y - last[1]);
      if (!other) return this.#move(() => camera.pan(last[0] - x, last[1] - y));
      const pinch = Math.hypot(x - other[0], y - other[1]) / Math.max(1, Math.hypot(last[0] - other[0], last[1] - other[1]));
      this.#move(() => camera.zoom(pinch, other));
    };
    canvas.onpointerup = ({ pointerId, offsetX, offsetY, button }) => {
      if (held.delete(pointerId) && travelled < 5 && button === 0) this.#pick([offsetX, offsetY], REACH);
    };
    canvas.onpointercancel = ({ pointerId }) => void held.delete(pointerId);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.#move(() => camera.zoom(2 ** (-event.deltaY / (event.deltaMode === 0 ? 300 : 10)), [event.offsetX, event.offsetY]));
    };
  }
}
