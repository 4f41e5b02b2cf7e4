// The selected node's picture of its neighbours, drawn over the truth.

import { camera, toScreen } from "./camera.js";
import { cross, lines, pens, ring } from "./marks.js";
import { scene } from "./scene.js";

/** @import {Belief, Neighbor, Point} from "./types.js" */
/** @import {Canvas} from "./marks.js" */
/** @import {Pixels} from "./ground.js" */

/**
 * A link ends where the node believes its neighbour to be: at a ring, which a thin line ties to the neighbour itself.
 * @param {Canvas} g
 * @param {Belief} belief
 * @param {Pixels} pixels
 */
export function drawBelief(g, belief, pixels) {
  const here = pixels.get(belief.key);
  if (!here) return;
  ring(g, pens.reach, here, belief.range * camera.scale);
  for (const n of belief.neighbors ?? []) {
    const truth = pixels.get(n.key);
    const believed = believedPixel(n, truth);
    if (n.kind === "missed" && truth) lines(g, pens.missed, [[here, truth]]);
    if (!believed) continue;
    if (n.planar) {
      g.globalAlpha = 0.25;
      lines(g, pens.planar, [[here, believed]]);
      g.globalAlpha = 1;
    }
    if (n.kind === "heard" || n.kind === "predicted") lines(g, pens[n.kind], [[here, believed]]);
    if (n.at) {
      ring(g, n.kind === "far" ? pens.thin : pens.heard, believed, 6);
      if (truth) lines(g, pens.thin, [[believed, truth]]);
    }
    if (n.wrong) cross(g, [(here[0] + believed[0]) / 2, (here[1] + believed[1]) / 2], 4, "bad");
  }
}

/**
 * A node is drawn a little behind its frame, and so must its believed place be.
 * @param {Neighbor} n
 * @param {Point} [truth]
 * @returns {Point | undefined}
 */
function believedPixel({ key, at }, truth) {
  const node = scene.nodes.get(key);
  if (!at) return truth;
  if (!node || !truth || scene.dragged?.key === key) return toScreen(at);
  return [truth[0] + (at[0] - node.x) * camera.scale, truth[1] - (at[1] - node.y) * camera.scale];
}
