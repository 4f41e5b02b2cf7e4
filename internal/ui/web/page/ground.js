// What lies under the nodes: the field, its grid and scale, the gateways' zones, and the links.

import { camera, roundMetres, toScreen, toWorld } from "./camera.js";
import { label, lines, pens, stroke } from "./marks.js";
import { nameOf, scene } from "./scene.js";
import { colours } from "./theme.js";

/** @import {Link, Point, Role} from "./types.js" */
/** @import {Canvas} from "./marks.js" */
/** @typedef {Map<number, Point>} Pixels where each node is on the map, by its key */

/**
 * @param {Canvas} g
 * @param {Point} [area] of the simulator's field
 */
export function drawField(g, area) {
  const { width, height } = camera;
  const [left, top] = area ? toScreen([0, area[1]]) : [-2, -2];
  const [right, bottom] = area ? toScreen([area[0], 0]) : [width + 2, height + 2];
  g.fillStyle = colours.field;
  g.fillRect(left, top, right - left, bottom - top);

  const step = roundMetres(110);
  const [west, north] = toWorld([0, 0]);
  const [x0, y0] = toScreen([Math.ceil(west / step) * step, Math.floor(north / step) * step]);
  g.fillStyle = colours.grid;
  for (let x = x0; x < width; x += step * camera.scale) g.fillRect(Math.round(x), 0, 1, height);
  for (let y = y0; y < height; y += step * camera.scale) g.fillRect(0, Math.round(y), width, 1);
  g.beginPath();
  g.rect(Math.round(left) + 0.5, Math.round(top) + 0.5, Math.round(right - left), Math.round(bottom - top));
  stroke(g, pens.link);
}

/**
 * The scale is as long as a square of the grid.
 * @param {Canvas} g
 */
export function drawScale(g) {
  const metres = roundMetres(110);
  const [left, right, y] = [14.5, 14.5 + Math.round(metres * camera.scale), camera.height - 11.5];
  lines(g, { colour: "text", width: 1 }, [[[left, y - 5], [left, y]], [[left, y], [right, y]], [[right, y], [right, y - 5]]]);
  label(g, metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, [(left + right) / 2, y - 9], "text");
}

/**
 * @param {Canvas} g
 * @param {Link[]} links
 * @param {Pixels} pixels
 * @param {boolean} byQuality
 */
export function drawLinks(g, links, pixels, byQuality) {
  /** @type {Map<keyof pens, [Point, Point][]>} */
  const byPen = new Map();
  // On a live map the links are the subject, and in the simulator the background.
  const [plain, faint] = /** @type {(keyof pens)[]} */ (scene.frame.sim ? ["link", "weak"] : ["live", "liveWeak"]);
  for (const { a, b, quality, weak } of links) {
    const [from, to] = [pixels.get(a), pixels.get(b)];
    const pen = byQuality && quality ? grade(quality) : weak ? faint : plain;
    if (!byPen.has(pen)) byPen.set(pen, []);
    if (from && to) byPen.get(pen)?.push([from, to]);
  }
  // One path of thousands of lines is far slower to draw than many short ones.
  const batch = 32;
  g.globalAlpha = byQuality ? 0.75 : 1;
  for (const [pen, segments] of byPen) {
    for (let i = 0; i < segments.length; i += batch) lines(g, pens[pen], segments.slice(i, i + batch));
  }
  g.globalAlpha = 1;
}

/** @param {number} quality */
const grade = (quality) => (quality >= 0.75 ? "good" : quality >= 0.4 ? "fair" : "poor");

/**
 * Joins the nodes that are on the backbone, from west to east.
 * @param {Canvas} g
 * @param {Pixels} pixels
 */
export function drawBackbone(g, pixels) {
  const wired = [...pixels].filter(([key]) => scene.nodes.get(key)?.wired).map(([, at]) => at).sort((a, b) => a[0] - b[0]);
  g.globalAlpha = 0.25;
  lines(g, pens.wire, wired.slice(1).map((at, i) => [wired[i], at]));
  g.globalAlpha = 1;
}

/**
 * Draws a fence round each gateway's nodes.
 * @param {Canvas} g
 * @param {Role[]} roles
 * @param {Pixels} pixels
 */
export function drawZones(g, roles, pixels) {
  const margin = 14;
  /** @type {Map<number, Point[]>} */
  const zones = new Map();
  for (const { key, zone } of roles) {
    const at = pixels.get(key);
    if (zone === undefined || !at) continue;
    if (!zones.has(zone)) zones.set(zone, []);
    for (let i = 0; i < 12; i++) zones.get(zone)?.push([at[0] + margin * Math.sin(i * Math.PI / 6), at[1] + margin * Math.cos(i * Math.PI / 6)]);
  }
  for (const [gateway, points] of zones) {
    const fence = hull(points);
    g.beginPath();
    for (const [x, y] of fence) g.lineTo(x, y);
    g.closePath();
    Object.assign(g, { globalAlpha: 0.07, fillStyle: colours.held });
    g.fill();
    g.globalAlpha = 1;
    stroke(g, pens.zone);
    const [x, y] = fence.reduce((top, p) => (p[1] < top[1] ? p : top));
    label(g, `zone of ${nameOf(gateway)}`, [x, y - 8], "held");
  }
}

/**
 * The convex hull, by Andrew's monotone chain.
 * @param {Point[]} points
 */
function hull(points) {
  /** @param {Point[]} sorted */
  const half = (sorted) => {
    /** @type {Point[]} */
    const chain = [];
    for (const p of sorted) {
      while (chain.length >= 2) {
        const [a, b] = chain.slice(-2);
        if ((b[0] - a[0]) * (p[1] - a[1]) > (b[1] - a[1]) * (p[0] - a[0])) break;
        chain.pop();
      }
      chain.push(p);
    }
    return chain.slice(0, -1);
  };
  points.sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  return [...half(points), ...half(points.toReversed())];
}
