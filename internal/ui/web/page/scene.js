// What the page knows: the latest frame, what the user has selected, and where the nodes are between frames.

import { hurry } from "./server.js";

/** @import {Frame, MeshNode, Point} from "./types.js" */

export const scene = {
  /** @type {Frame} */
  frame: { title: "", epoch: 0, panes: [] },
  /** @type {Map<number, MeshNode>} */
  nodes: new Map(),

  /** @type {number | null} */
  node: null,
  /** @type {number | null} */
  packet: null,
  /** The index of the pane that the panels describe. */
  pane: 0,
  /** @type {{key: number, at: Point, settled?: boolean} | null} a node that is at the pointer, whatever the frame says */
  dragged: null,

  /** Tells the panels of a new selection. */
  onSelect: () => {},
};

/** @type {Map<number, Point>} where each node was drawn when the frame came */
let before = new Map();
let arrived = 0;
let period = 100; // between frames, in milliseconds

/**
 * @param {Frame} frame
 * @param {boolean} current
 */
export function setFrame(frame, current) {
  const now = performance.now();
  before = new Map([...scene.nodes.values()].map((node) => [node.key, placeOf(node, now)]));
  period += (Math.min(now - arrived, 600) - period) / 4;
  arrived = now;
  if (frame.epoch !== scene.frame.epoch) {
    before.clear();
    scene.packet = null;
  }
  scene.frame = frame;
  scene.nodes = new Map(frame.nodes?.map((node) => [node.key, node]));
  scene.pane = Math.min(scene.pane, frame.panes.length - 1);
  if (current && scene.dragged?.settled) scene.dragged = null;
  if (current && !selectedNode()) scene.node = null;
}

/**
 * A node glides to its place in the frame over the time until the next one.
 * @param {MeshNode} node
 * @param {number} now
 * @returns {Point}
 */
export function placeOf(node, now) {
  if (scene.dragged?.key === node.key) return scene.dragged.at;
  const [x, y] = before.get(node.key) ?? [node.x, node.y];
  const share = Math.min(1, Math.max(0, (now - arrived) / period));
  return [x + (node.x - x) * share, y + (node.y - y) * share];
}

export const selectedNode = () => (scene.node === null ? undefined : scene.nodes.get(scene.node));

/** @param {number} key */
export const nameOf = (key) => scene.nodes.get(key)?.name ?? "?";

/** @param {{node?: number, packet?: number}} choice */
export function select({ node, packet }, pane = scene.pane) {
  Object.assign(scene, { node: node ?? null, packet: packet ?? null, pane });
  scene.onSelect();
  hurry();
}
