// Making elements and words. Text only ever enters the page as text nodes.

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Partial<HTMLElementTagNameMap[T]>} properties
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[T]}
 */
export function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`the page has no #${id}`);
  return element;
}

/** @param {number} value @returns {string} */
export function amount(value) {
  return value.toLocaleString("en", { maximumFractionDigits: Math.abs(value) < 10 ? 3 : Math.abs(value) < 100 ? 1 : 0 });
}

/** `Name (id)`, or the id alone. @param {string} id @param {string} [name] @returns {string} */
export function label(id, name) {
  return name && name !== id ? `${name} (${id})` : id;
}

/** An object's label, and a line for each field. @param {{id: string, name?: string, fields?: Record<string, string>}} object @returns {string} */
export function tooltip({ id, name, fields = {} }) {
  return [label(id, name), ...Object.entries(fields).map(([field, value]) => `${field}: ${value}`)].join("\n");
}

/** @param {number} value @returns {string} */
export function metres(value) {
  return value < 1000 ? `${Math.round(value)} m` : `${amount(Math.round(value / 100) / 10)} km`;
}

/** In its two largest units, as in `1h 5m`. @param {number} seconds @returns {string} */
export function duration(seconds) {
  const whole = Math.round(seconds);
  const counts = [Math.floor(whole / 86400), Math.floor(whole / 3600) % 24, Math.floor(whole / 60) % 60, whole % 60];
  const largest = counts.findIndex((count) => count > 0);
  const parts = counts.map((count, unit) => (count > 0 && unit <= largest + 1 ? `${count}${"dhms"[unit]}` : ""));
  return parts.filter(Boolean).join(" ") || "0s";
}

/** @param {string | number} time @returns {string} */
export function dateAndTime(time) {
  return new Date(time).toISOString().slice(0, 19).replace("T", " ");
}

/** Fills the header. @param {[label: string, value: string, detail?: string][]} figures @returns {void} */
export function showFigures(figures) {
  const boxes = figures.map(([label, value, title = ""]) => make("div", { title }, make("dt", {}, label), make("dd", {}, value)));
  find("figures", HTMLElement).replaceChildren(...boxes);
}
