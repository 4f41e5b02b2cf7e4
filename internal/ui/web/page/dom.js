// Making and updating elements. All text goes in as text.

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/** @param {string} id */
export const canvasById = (id) => /** @type {HTMLCanvasElement} */ (byId(id));

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} properties
 * @param {(Node | string)[]} children
 */
export function make(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  Object.assign(element, properties);
  element.append(...children);
  return element;
}

/**
 * Changes nothing if the text is there already, so that a selection lasts and a screen reader stays quiet.
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * Gives a parent one child for each item. A child lasts as long as its key does, so focus and clicks survive a frame.
 * @template T
 * @param {Element} parent
 * @param {T[]} items
 * @param {(item: T) => string} keyOf
 * @param {(item: T) => HTMLElement} create
 * @param {(element: HTMLElement, item: T) => void} [update]
 */
export function sync(parent, items, keyOf, create, update) {
  const keys = items.map(keyOf);
  const wanted = new Set(keys);
  /** @type {Map<string, HTMLElement>} */
  const kept = new Map();
  for (const child of /** @type {HTMLElement[]} */ ([...parent.children])) {
    const key = child.dataset.key ?? "";
    if (wanted.delete(key)) kept.set(key, child);
    else child.remove();
  }
  let next = parent.firstElementChild;
  items.forEach((item, i) => {
    const element = kept.get(keys[i]) ?? create(item);
    if (!kept.delete(keys[i])) element.dataset.key = keys[i];
    if (element === next) next = element.nextElementSibling;
    else parent.insertBefore(element, next);
    update?.(element, item);
  });
}

/**
 * A row of a table. With onClick its first cell is a button. The note goes under the cell with that index.
 * @typedef {{key: string, cells: string[], head?: boolean, bad?: boolean, hint?: string, note?: [number, string?], onClick?: () => void}} TableRow
 */

/**
 * @param {string} id of a table
 * @param {TableRow[]} rows
 */
export function fillTable(id, rows) {
  /** @param {TableRow} row */
  const create = (row) => make("tr", {}, ...row.cells.map((_, i) => {
    const content = i === 0 && row.onClick ? make("button", { onclick: row.onClick }) : make("span");
    return make(row.head ? "th" : "td", {}, content, make("small"));
  }));
  sync(byId(id), rows, (row) => `${row.key}/${row.cells.length}`, create, (element, row) => {
    element.classList.toggle("bad", Boolean(row.bad));
    element.title = row.hint ?? "";
    row.cells.forEach((text, i) => {
      const [content, note] = element.children[i].children;
      setText(content, text);
      setText(note, row.note?.[0] === i ? row.note[1] ?? "" : "");
    });
  });
}

/**
 * Sizes a canvas for the screen, and returns its context, which counts in CSS pixels.
 * @param {HTMLCanvasElement} canvas
 */
export function contextOf(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const [w, h] = [Math.round(width * devicePixelRatio), Math.round(height * devicePixelRatio)];
  if (canvas.width !== w || canvas.height !== h) [canvas.width, canvas.height] = [w, h];
  const g = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  g.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  g.clearRect(0, 0, width, height);
  return g;
}
