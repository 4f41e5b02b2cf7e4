// The legend. It explains what the map shows now, with the map's own marks.

import { byId, contextOf, inputById, make, sync } from "./dom.js";
import { cross, lines, nodeMark, packetMark, penOf, pens, ring, warningMark } from "./marks.js";
import { scene } from "./scene.js";

/** @import {Canvas, Pen} from "./marks.js" */
/** @typedef {[string, (g: Canvas) => void]} Swatch */

/** @type {[number, number]} */
const middle = [14, 10];

/** @type {(pen: Pen, alpha?: number) => (g: Canvas) => void} */
export const lineSwatch = (pen, alpha = 1) => (g) => {
  g.globalAlpha = alpha;
  lines(g, pen, [[[3, 10], [25, 10]]]);
};

/** @type {(mode: string) => (g: Canvas) => void} */
const hop = (mode) => (g) => {
  lineSwatch(penOf(mode))(g);
  packetMark(g, [20, 10], mode);
};

/** @type {(node: object, role?: string) => (g: Canvas) => void} */
const node = (traits, role) => (g) => nodeMark(g, { speed: 0, bearing: 60, ...traits }, middle, role ? 4.5 : 6, role);

/** @type {Set<string>} what has been on the map since the routers started; it comes and goes too fast for a legend */
let seen = new Set();
let epoch = 0;

function sights() {
  const { frame } = scene;
  if (frame.epoch !== epoch) [seen, epoch] = [new Set(), frame.epoch];
  for (const pane of frame.panes) {
    for (const packet of pane.packets ?? []) packet.hops?.forEach((h) => seen.add(h.lost ? "lost" : penOf(h.mode).colour));
    for (const role of pane.roles ?? []) seen.add(role.name ?? "").add(role.zone === undefined ? "" : "zone");
    if (pane.searches) seen.add("search");
  }
  for (const n of scene.nodes.values()) seen.add(n.down ? "down" : n.guessed ? "guessed" : "");
  return seen;
}

export function showLegend() {
  const [has, sim, quality] = [sights(), Boolean(scene.frame.sim), inputById("layer-quality").checked];
  const routed = has.has("other") && !has.has("greedy");
  /** @type {[boolean, ...Swatch][]} */
  const all = [
    [!sim, "heading", node({ speed: 1 })],
    [!sim, "at rest", node({})],
    [has.has("guessed"), "no fix", node({ guessed: true })],
    [has.has("down"), sim ? "off or destroyed" : "silent", node({ down: true })],
    [!sim, "link", lineSwatch(pens.live)],
    [!sim, "known to one end", lineSwatch(pens.liveWeak)],
    [!sim, "warning", (g) => warningMark(g, middle)],
    [sim && !routed, "greedy", hop("greedy")],
    [sim && !routed, "perimeter", hop("perimeter")],
    [has.has("other"), "by a route", hop("trail")],
    [has.has("lost"), "lost hop", lineSwatch(pens.lost)],
    [sim, "held", (g) => packetMark(g, middle, "held")],
    [sim, "dropped", (g) => packetMark(g, middle, "dropped")],
    [has.has("search"), "route request", lineSwatch(pens.search)],
    [has.has("router"), "router", node({}, "router")],
    [has.has("gateway"), "gateway", node({}, "gateway")],
    [Boolean(scene.frame.nodes?.some((n) => n.wired)), "backbone", lineSwatch(pens.wire, 0.25)],
    [has.has("zone"), "zone", lineSwatch(pens.zone)],
    [quality, "good", lineSwatch(pens.good)],
    [quality, "fair", lineSwatch(pens.fair)],
    [quality, "poor", lineSwatch(pens.poor)],
  ];
  showSwatches("legend", all.filter(([shown]) => shown).map(([, ...swatch]) => swatch));
  showSwatches("belief-legend", [
    ["heard", lineSwatch(pens.heard)],
    ["predicted", lineSwatch(pens.predicted)],
    ["planar", lineSwatch(pens.planar, 0.25)],
    ["believed place", (g) => ring(g, pens.heard, middle, 6)],
    ["missed", lineSwatch(pens.missed)],
    ["out of reach", (g) => [lineSwatch(pens.heard)(g), cross(g, middle, 4, "bad")]],
  ]);
}

/**
 * @param {string} id of a list
 * @param {Swatch[]} swatches
 */
export function showSwatches(id, swatches) {
  const { theme } = document.documentElement.dataset;
  sync(byId(id), [...swatches.entries()], ([i, [name]]) => `${theme} ${i} ${name}`, ([, [name, draw]]) => {
    const canvas = make("canvas", { ariaHidden: "true" });
    draw(contextOf(canvas, 28, 20));
    return make("li", {}, canvas, name);
  });
}
