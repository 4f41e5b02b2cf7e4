// The shapes and lines of the map. Each meaning has its own shape or dash, and so does not depend on its colour.

import { colours } from "./theme.js";

/** @import {Point} from "./types.js" */
/** @import {Colour} from "./theme.js" */
/** @typedef {CanvasRenderingContext2D} Canvas */
/** @typedef {{colour: Colour, width: number, dash?: number[]}} Pen */

/** @satisfies {Record<string, Pen>} */
export const pens = {
  link: { colour: "link", width: 1 },
  weak: { colour: "link", width: 1, dash: [4, 4] },
  live: { colour: "edge", width: 1.5 },
  liveWeak: { colour: "edge", width: 1, dash: [4, 4] },
  good: { colour: "edge", width: 1 },
  fair: { colour: "perimeter", width: 1.5, dash: [7, 4] },
  poor: { colour: "bad", width: 1.5, dash: [2, 4] },
  greedy: { colour: "greedy", width: 2.5 },
  perimeter: { colour: "perimeter", width: 2.5, dash: [8, 5] },
  other: { colour: "other", width: 2.5, dash: [10, 4, 1, 4] },
  lost: { colour: "bad", width: 2, dash: [1, 5] },
  search: { colour: "good", width: 1.5, dash: [2, 3] },
  heard: { colour: "accent", width: 1.5 },
  predicted: { colour: "accent", width: 1.5, dash: [5, 5] },
  planar: { colour: "accent", width: 7 },
  missed: { colour: "bad", width: 1.5, dash: [2, 4] },
  reach: { colour: "accent", width: 1, dash: [2, 4] },
  thin: { colour: "dim", width: 1 },
  wire: { colour: "held", width: 5 },
  zone: { colour: "held", width: 1.2, dash: [10, 5] },
};

/**
 * @param {Canvas} g
 * @param {Pen} pen
 */
export function stroke(g, pen) {
  Object.assign(g, { strokeStyle: colours[pen.colour], lineWidth: pen.width, lineJoin: "round", lineCap: pen.width > 1.5 ? "round" : "butt" });
  g.setLineDash(pen.dash ?? []);
  g.stroke();
}

/**
 * @param {Canvas} g
 * @param {Pen} pen
 * @param {[Point, Point][]} segments
 */
export function lines(g, pen, segments) {
  g.beginPath();
  for (const [from, to] of segments) {
    g.moveTo(from[0], from[1]);
    g.lineTo(to[0], to[1]);
  }
  stroke(g, pen);
}

/**
 * @param {Canvas} g
 * @param {Pen} pen
 * @param {Point} at
 * @param {number} radius
 */
export function ring(g, pen, [x, y], radius) {
  g.beginPath();
  g.arc(x, y, radius, 0, 2 * Math.PI);
  stroke(g, pen);
}

/**
 * @param {number} corners
 * @returns {Point[]}
 */
const regular = (corners, turn = 0) => Array.from({ length: corners }, (_, i) => {
  const angle = (2 * Math.PI * (i + turn)) / corners;
  return [Math.sin(angle), -Math.cos(angle)];
});

/** @satisfies {Record<string, Point[]>} */
export const shapes = {
  arrow: [[0, -1.25], [0.85, 1], [0, 0.5], [-0.85, 1]],
  circle: regular(16),
  diamond: regular(4),
  triangle: regular(3),
  square: regular(4, 0.5),
  hexagon: regular(6),
};

/**
 * Begins a path with a shape, turned clockwise by so many degrees.
 * @param {Canvas} g
 * @param {Point[]} shape
 * @param {Point} at
 * @param {number} size
 */
export function outline(g, shape, [x, y], size, bearing = 0) {
  const [sin, cos] = [size * Math.sin((bearing * Math.PI) / 180), size * Math.cos((bearing * Math.PI) / 180)];
  g.beginPath();
  for (const [u, v] of shape) g.lineTo(x + u * cos - v * sin, y + u * sin + v * cos);
  g.closePath();
}

/**
 * Fills the path, inside a rim that parts it from what lies under it.
 * @param {Canvas} g
 * @param {Colour} colour
 */
export function solid(g, colour, rim = true) {
  if (rim) stroke(g, { colour: "field", width: 3 });
  g.fillStyle = colours[colour];
  g.fill();
}

/**
 * @param {Canvas} g
 * @param {Point} at
 * @param {number} size
 * @param {Colour} colour
 */
export function cross(g, [x, y], size, colour) {
  lines(g, { colour, width: 2.5 }, [[[x - size, y - size], [x + size, y + size]], [[x - size, y + size], [x + size, y - size]]]);
}

/**
 * @param {Canvas} g
 * @param {string} text
 * @param {Point} at
 * @param {Colour} colour
 * @param {CanvasTextAlign} align
 */
export function label(g, text, [x, y], colour = "dim", align = "center", weight = 500) {
  Object.assign(g, { font: `${weight} 11px system-ui, sans-serif`, textAlign: align, textBaseline: "middle", lineJoin: "round" });
  Object.assign(g, { lineWidth: 3, strokeStyle: colours.field, fillStyle: colours[colour] });
  g.setLineDash([]);
  g.strokeText(text, x, y);
  g.fillText(text, x, y);
}

/** @param {string} [mode] */
export const penOf = (mode) => (mode === "greedy" || mode === "perimeter" ? pens[mode] : pens.other);

/**
 * @param {Canvas} g
 * @param {Point} at
 * @param {string} [kind] a forwarding mode, or the state of a packet that has stopped
 */
export function packetMark(g, at, kind) {
  const [x, y] = at;
  if (kind === "dropped") return cross(g, at, 5, "bad");
  if (kind === "held") {
    outline(g, shapes.square, at, 9);
    solid(g, "held");
    return lines(g, { colour: "field", width: 1.5 }, [[[x - 2, y - 3.5], [x - 2, y + 3.5]], [[x + 2, y - 3.5], [x + 2, y + 3.5]]]);
  }
  outline(g, kind === "greedy" ? shapes.circle : kind === "perimeter" ? shapes.diamond : shapes.triangle, at, kind === "greedy" ? 5 : 7);
  solid(g, penOf(kind).colour);
}

/**
 * @param {Canvas} g
 * @param {{speed: number, bearing: number, home?: boolean, down?: boolean, guessed?: boolean}} node
 * @param {Point} at
 * @param {number} size
 * @param {string} [role]
 */
export function nodeMark(g, node, at, size, role) {
  if (node.down) return cross(g, at, size * 0.6, "edge");
  if (role) {
    outline(g, role === "gateway" ? shapes.square : shapes.hexagon, at, size * (role === "gateway" ? 2.5 : 1.8));
    stroke(g, { colour: role === "gateway" ? "held" : "other", width: 2 });
  }
  if (node.home) ring(g, { colour: "good", width: 2 }, at, size * 1.4);
  if (node.guessed) return ring(g, { colour: "node", width: 1.5, dash: [3, 2] }, at, size * 0.8);
  if (node.speed > 0.2) outline(g, shapes.arrow, at, size, node.bearing);
  else outline(g, shapes.circle, at, size * 0.7);
  solid(g, node.home ? "good" : "node", size > 4);
}

/**
 * @param {Canvas} g
 * @param {Point} at
 */
export function warningMark(g, at) {
  outline(g, shapes.triangle, [at[0], at[1] + 2], 9);
  solid(g, "bad");
  lines(g, { colour: "field", width: 1.6 }, [[[at[0], at[1] - 2.5], [at[0], at[1] + 1.5]], [[at[0], at[1] + 4.2], [at[0], at[1] + 4.4]]]);
}
