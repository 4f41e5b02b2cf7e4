// One map: draws a pane of the scene, and says what is under a pixel.

import { drawBelief } from "./belief.js";
import { camera, toScreen } from "./camera.js";
import { contextOf, inputById } from "./dom.js";
import { drawBackbone, drawField, drawLinks, drawScale, drawZones } from "./ground.js";
import { label, lines, nodeMark, ring, warningMark } from "./marks.js";
import { placeOf, scene } from "./scene.js";
import { drawStory, Traffic } from "./traffic.js";

/** @import {MeshNode, Pane, Point} from "./types.js" */
/** @import {Canvas} from "./marks.js" */

// With more nodes in view than this, they are drawn small, without their names and beacons.
const crowd = 120;

/**
 * @param {Point} a
 * @param {Point} b
 */
export const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

/**
 * @param {Point} p
 * @param {{from: Point, to: Point}} segment
 */
function fromSegment(p, { from, to }) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  const share = Math.min(1, Math.max(0, ((p[0] - from[0]) * dx + (p[1] - from[1]) * dy) / (dx * dx + dy * dy || 1)));
  return apart(p, [from[0] + dx * share, from[1] + dy * share]);
}

/** @param {Point} pixel */
const isInView = ([x, y]) => x > -40 && y > -40 && x < camera.width + 40 && y < camera.height + 40;

export class MapView {
  traffic = new Traffic();
  /** @type {Map<number, Point>} */
  #pixels = new Map();

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {number} index of its pane
   */
  constructor(canvas, index) {
    this.canvas = canvas;
    this.index = index;
  }

  /** @param {number} now */
  draw(now) {
    const { frame } = scene;
    const pane = frame.panes[this.index];
    if (!pane) return;
    const g = contextOf(this.canvas, camera.width, camera.height);
    const pixels = (this.#pixels = new Map([...scene.nodes].map(([key, node]) => [key, toScreen(placeOf(node, now))])));
    const story = pane.packets?.find((p) => p.number === scene.packet && p.story);
    const [byQuality, withControl] = [inputById("layer-quality").checked, inputById("layer-control").checked];
    const crowded = [...pixels.values()].filter(isInView).length > crowd;

    drawField(g, frame.sim?.area);
    drawBackbone(g, pixels);
    drawZones(g, pane.roles ?? [], pixels);
    if (byQuality || inputById("layer-links").checked) drawLinks(g, pane.links ?? frame.links ?? [], pixels, byQuality);
    if (withControl && !crowded) this.traffic.drawBeacons(g, pixels);
    this.traffic.drawPaths(g, pixels, withControl);
    if (pane.belief?.key === scene.node) {
      if (frame.sim) this.#veil(g);
      drawBelief(g, pane.belief, pixels);
    }
    this.#drawNodes(g, pane, crowded);
    this.traffic.drawPackets(g, pixels);
    if (story) {
      this.#veil(g);
      drawStory(g, story);
    }
    drawScale(g);
  }

  /**
   * Pales all that has been drawn.
   * @param {Canvas} g
   */
  #veil(g) {
    Object.assign(g, { globalCompositeOperation: "destination-out", fillStyle: "rgb(0 0 0 / 60%)" });
    g.fillRect(0, 0, camera.width, camera.height);
    g.globalCompositeOperation = "source-over";
  }

  /**
   * @param {Canvas} g
   * @param {Pane} pane
   * @param {boolean} crowded
   */
  #drawNodes(g, pane, crowded) {
    const shown = [...scene.nodes.values()].reverse() // so that the first, which is home, lies on top
      .map((node) => ({ node, at: this.#pixels.get(node.key) ?? /** @type {Point} */ ([0, 0]) }))
      .filter(({ at }) => isInView(at));
    const roles = new Map(pane.roles?.map((role) => [role.key, role.name]));
    const alerts = new Map(scene.frame.alerts?.map((alert) => [alert.key, alert.brief]));
    /** @param {MeshNode} node */
    const isNotable = (node) => Boolean(node.home) || node.key === scene.node || alerts.has(node.key);

    for (const { node, at } of shown) {
      nodeMark(g, node, at, crowded && !isNotable(node) ? 4 : 7, roles.get(node.key));
      if (node.key === scene.node) drawSelection(g, at, node.bearing);
    }
    for (const { node, at: [x, y] } of shown.filter(({ node }) => !crowded || isNotable(node))) {
      const [notable, alert] = [isNotable(node), alerts.get(node.key)];
      label(g, caption(node), [x, y + (notable || roles.get(node.key) ? 23 : 17)], notable ? "text" : "dim");
      if (alert) {
        warningMark(g, [x, y - 24]);
        label(g, alert, [x, y - 40], "bad", "center", 700);
      }
    }
  }

  /**
   * What is nearest to a pixel: a node or a packet, or failing those a packet's path.
   * @param {Point} pixel
   * @param {number} reach in pixels
   * @returns {{node?: number, packet?: number}}
   */
  hit(pixel, reach) {
    let [found, least] = [{}, reach];
    for (const [node, at] of this.#pixels) {
      if (apart(pixel, at) < least) [found, least] = [{ node }, apart(pixel, at)];
    }
    const onNode = least < reach * 0.6; // a packet that passes over a node must not steal a drag
    for (const target of onNode ? [] : this.traffic.targets) {
      const distance = fromSegment(pixel, target) + (target.from === target.to ? 0 : reach * 0.6);
      if (distance < least) [found, least] = [{ packet: target.number }, distance];
    }
    return found;
  }
}

/** @param {MeshNode} node */
function caption({ name, home, guessed, down, age }) {
  if (scene.frame.sim) return home ? `${name} · sink` : name;
  return [name, guessed && "no fix", home ? "here" : !down && age].filter(Boolean).join(" · ");
}

/**
 * A ring with a tick at the node's bearing, which a node at rest has too.
 * @param {Canvas} g
 * @param {Point} at
 * @param {number} bearing
 */
function drawSelection(g, [x, y], bearing) {
  const pen = /** @type {const} */ ({ colour: "accent", width: 2 });
  const [sin, cos] = [Math.sin((bearing * Math.PI) / 180), Math.cos((bearing * Math.PI) / 180)];
  ring(g, pen, [x, y], 14);
  lines(g, pen, [[[x + 14 * sin, y - 14 * cos], [x + 21 * sin, y - 21 * cos]]]);
}
