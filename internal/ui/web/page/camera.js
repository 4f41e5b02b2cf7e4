// Which part of the world the maps show. Two maps side by side have one size, and share the camera.

/** @import {Point} from "./types.js" */

// In pixels a metre.
const minScale = 2e-4;
const maxScale = 50;

export const camera = {
  x: 0, // the middle of the map, in metres
  y: 0,
  scale: 1,
  width: 1, // of a map, in pixels
  height: 1,

  /** It keeps everything in view until the user pans or zooms. */
  follows: true,
};

/**
 * @param {Point} place
 * @returns {Point}
 */
export const toScreen = ([x, y]) => [camera.width / 2 + (x - camera.x) * camera.scale, camera.height / 2 - (y - camera.y) * camera.scale];

/**
 * @param {Point} pixel
 * @returns {Point}
 */
export const toWorld = ([x, y]) => [camera.x + (x - camera.width / 2) / camera.scale, camera.y - (y - camera.height / 2) / camera.scale];

/**
 * @param {number} dx pixels by which the picture moves
 * @param {number} dy
 */
export function pan(dx, dy) {
  camera.x -= dx / camera.scale;
  camera.y += dy / camera.scale;
  camera.follows = false;
}

/**
 * @param {number} factor
 * @param {Point} about a pixel that stays put
 */
export function zoom(factor, about = [camera.width / 2, camera.height / 2]) {
  const place = toWorld(about);
  camera.scale = Math.min(maxScale, Math.max(minScale, camera.scale * factor));
  const [x, y] = toScreen(place);
  pan(about[0] - x, about[1] - y);
}

/**
 * Brings places into view.
 * @param {Point[]} places
 * @param {number} margin pixels around them
 */
export function fit(places, margin) {
  if (places.length === 0) return;
  const leastSpan = 100; // metres
  const [xs, ys] = [places.map((p) => p[0]), places.map((p) => p[1])];
  const [left, right, bottom, top] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const scale = Math.min((camera.width - 2 * margin) / Math.max(right - left, leastSpan), (camera.height - 2 * margin) / Math.max(top - bottom, leastSpan));
  Object.assign(camera, { x: (left + right) / 2, y: (bottom + top) / 2, scale: Math.max(minScale, scale) });
}

/**
 * The longest round length, of 1, 2 or 5 and zeros, that is within so many pixels.
 * @param {number} pixels
 */
export function roundMetres(pixels) {
  const most = pixels / camera.scale;
  const unit = 10 ** Math.floor(Math.log10(most));
  return unit * ([5, 2].find((n) => n * unit <= most) ?? 1);
}
