// The keyboard on a map. The Help tab lists the same keys.

import { camera, pan, zoom } from "./camera.js";
import { act, addNode } from "./controls.js";
import { byId } from "./dom.js";
import { scene, select, selectedNode } from "./scene.js";

/** @import {Command} from "./types.js" */
/** @import {MapView} from "./map.js" */

/** @param {MapView} map */
export function listenToKeys(map) {
  /** @param {Command} c */
  const edit = (c) => scene.frame.sim && scene.node !== null && act({ ...c, node: scene.node });

  /** @param {number} by */
  const cycle = (by) => {
    const keys = [...scene.nodes.keys()];
    const index = scene.node === null ? Math.min(by, 0) : keys.indexOf(scene.node) + by;
    select({ node: keys.at(index % keys.length) }, map.index);
  };

  /** @type {(east: number, north: number) => (event: KeyboardEvent) => void} */
  const arrow = (east, north) => (event) => {
    const [node, metres] = [selectedNode(), 12 / camera.scale];
    if (event.shiftKey && node) edit({ do: "move", x: node.x + east * metres, y: node.y + north * metres });
    else pan(-50 * east, 50 * north);
  };

  /** @type {Record<string, (event: KeyboardEvent) => unknown>} */
  const actions = {
    arrowleft: arrow(-1, 0),
    arrowright: arrow(1, 0),
    arrowup: arrow(0, 1),
    arrowdown: arrow(0, -1),
    "+": () => zoom(1.4),
    "=": () => zoom(1.4),
    "-": () => zoom(1 / 1.4),
    0: () => byId("fit").click(),
    n: () => cycle(1),
    p: () => cycle(-1),
    escape: () => select({}),
    a: () => scene.frame.sim && addNode([camera.x, camera.y]),
    "[": () => edit({ do: "turn", x: -15 }),
    "]": () => edit({ do: "turn", x: 15 }),
    delete: () => edit({ do: "delete" }),
    backspace: () => edit({ do: "delete" }),
    " ": () => scene.frame.sim && byId("play").click(),
    ".": () => scene.frame.sim && byId("step").click(),
  };

  map.canvas.onkeydown = (event) => {
    const action = actions[event.key.toLowerCase()];
    const isShortcut = (event.ctrlKey || event.metaKey || event.altKey) && !"[]".includes(event.key); // some keyboards need Alt for those
    if (action && !isShortcut) {
      event.preventDefault();
      action(event);
    }
  };
}
