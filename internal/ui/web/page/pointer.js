// The mouse and fingers on a map: click, drag, pinch and wheel.

import { pan, toWorld, zoom } from "./camera.js";
import { act, addNode } from "./controls.js";
import { byId, setText } from "./dom.js";
import { toGlobe } from "./globe.js";
import { apart } from "./map.js";
import { scene, select } from "./scene.js";

/** @import {Point} from "./types.js" */
/** @import {MapView} from "./map.js" */

const slack = 4; // pixels that a click may move
const degreesAPixel = 0.15; // of the wheel: a notch is about 15 degrees
const wheelPause = 400; // milliseconds that end one turn of the wheel

/** @param {MapView} map */
export function listenToPointer(map) {
  const { canvas } = map;
  /** @type {Map<number, Point>} the pointers that are down */
  const down = new Map();
  /** @type {{start: Point, hit: ReturnType<MapView["hit"]>, moved: boolean} | null} */
  let press = null;

  /**
   * @param {MouseEvent} event
   * @returns {Point}
   */
  const pixelOf = (event) => {
    const box = canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  };

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    const pixel = pixelOf(event);
    canvas.setPointerCapture(event.pointerId);
    down.set(event.pointerId, pixel);
    showCursor(pixel);
    drop();
    press = down.size === 1 ? { start: pixel, hit: map.hit(pixel, event.pointerType === "touch" ? 24 : 14), moved: false } : null;
  };

  canvas.onpointermove = (event) => {
    const [pixel, last] = [pixelOf(event), down.get(event.pointerId)];
    showCursor(pixel);
    if (!last) {
      canvas.style.cursor = Object.keys(map.hit(pixel, 14)).length > 0 ? "pointer" : isAdding() ? "copy" : "grab";
      return;
    }
    if (press && !press.moved && apart(pixel, press.start) < slack) return;
    if (press) press.moved = true;
    down.set(event.pointerId, pixel);
    const other = [...down].find(([id]) => id !== event.pointerId)?.[1];
    if (other) zoom(Math.max(1, apart(pixel, other)) / Math.max(1, apart(last, other)), other);
    else if (press?.hit.node !== undefined && scene.frame.sim) drag(press.hit.node, toWorld(pixel), map.index);
    else pan(pixel[0] - last[0], pixel[1] - last[1]);
  };

  canvas.onpointerup = canvas.onpointercancel = (event) => {
    down.delete(event.pointerId);
    drop();
    if (press && !press.moved && event.type === "pointerup") {
      if (isAdding() && press.hit.node === undefined) addNode(toWorld(press.start));
      else select(press.hit, map.index);
    }
    press = null;
  };

  canvas.onpointerleave = (event) => {
    if (event.pointerType !== "touch") setText(byId("cursor"), "");
  };

  canvas.ondblclick = (event) => {
    if (scene.frame.sim && !isAdding() && map.hit(pixelOf(event), 14).node === undefined) addNode(toWorld(pixelOf(event)));
  };

  // A turn of the wheel keeps to what it began on, though the node flies out from under the pointer.
  let wheel = { time: -Infinity, node: /** @type {number | undefined} */ (undefined) };
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixel = pixelOf(event);
    const amount = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 33);
    const begins = event.timeStamp - wheel.time > wheelPause;
    wheel = { time: event.timeStamp, node: begins ? map.hit(pixel, 14).node : wheel.node };
    if (wheel.node === undefined || !scene.frame.sim || event.ctrlKey) {
      zoom(Math.exp(-amount / 500), pixel);
      return showCursor(pixel);
    }
    if (scene.node !== wheel.node) select({ node: wheel.node }, map.index);
    act({ do: "turn", node: wheel.node, x: amount * degreesAPixel });
  }, { passive: false });
}

const isAdding = () => byId("add").ariaPressed === "true";

/** @param {Point} pixel */
function showCursor(pixel) {
  const [place, { origin }] = [toWorld(pixel), scene.frame];
  const at = origin && toGlobe(origin, place);
  setText(byId("cursor"), at ? `${at.lat.toFixed(6)}°, ${at.lon.toFixed(6)}° · ${Math.round(place[0])} m east, ${Math.round(place[1])} m north` : "");
}

// The server is told of a drag as fast as it answers, and no faster.
let telling = false;
let dragging = false;

/**
 * @param {number} key
 * @param {Point} at
 * @param {number} pane
 */
async function drag(key, at, pane) {
  if (scene.node !== key) select({ node: key }, pane);
  [scene.dragged, dragging] = [{ key, at }, true];
  for (let told = null; !telling && dragging && scene.dragged && told !== scene.dragged;) {
    [told, telling] = [scene.dragged, true];
    await act({ do: "hold", node: told.key, x: told.at[0], y: told.at[1] });
    telling = false;
  }
}

/** Lets the dragged node fly on. It is drawn where it was dropped until a frame has it there. */
async function drop() {
  const dropped = scene.dragged;
  if (!dropped || !dragging) return;
  dragging = false;
  await act({ do: "move", node: dropped.key, x: dropped.at[0], y: dropped.at[1] });
  dropped.settled = true;
}
