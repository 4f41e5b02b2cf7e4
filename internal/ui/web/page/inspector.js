// The Node tab: the selected node's fields, and its table of neighbours.

import { act } from "./controls.js";
import { byId, fillTable, inputById, make, setText, sync } from "./dom.js";
import { Field } from "./field.js";
import { toGlobe } from "./globe.js";
import { scene, select, selectedNode } from "./scene.js";
import { command } from "./server.js";

/** @import {Belief, Command, MeshNode} from "./types.js" */

/** @type {number | null} the node that the fields were last filled for */
let shownKey = null;

/**
 * @param {string} name
 * @param {string} label
 * @param {Command} c
 */
const field = (name, label, c) => new Field(`node-${name}`, label, async (value) => {
  const node = shownKey ?? -1; // a click on another node ends the editing of this one
  const key = await command({ ...c, node, value });
  if (key !== node) select({ node: key }); // the address is the key
});

const fields = {
  address: field("address", "Address", { do: "address" }),
  latitude: field("latitude", "Latitude (°)", { do: "latitude" }),
  longitude: field("longitude", "Longitude (°)", { do: "longitude" }),
  speed: field("speed", "Speed (m/s)", { do: "node", name: "speed" }),
  bearing: field("bearing", "Bearing (° from north)", { do: "node", name: "bearing" }),
};

export function startInspector() {
  byId("node-fields").append(...Object.values(fields).map((f) => f.element));
  const chosen = inputById("chosen");
  chosen.onchange = () => select(chosen.value ? { node: Number(chosen.value) } : {});
  byId("make-sink").onclick = () => act({ do: "sink", node: scene.node ?? -1 });
  byId("delete").onclick = () => act({ do: "delete", node: scene.node ?? -1 });
}

export function showInspector() {
  const node = selectedNode();
  const options = [{ key: "", name: "None" }, ...scene.nodes.values()];
  sync(byId("chosen"), options, (n) => `${n.key} ${n.name}`, (n) => make("option", { value: String(n.key) }, n.name));
  const choice = String(node?.key ?? "");
  if (inputById("chosen").value !== choice) inputById("chosen").value = choice;
  byId("no-node").hidden = Boolean(node);
  byId("editor").hidden = !node;
  if (node && scene.frame.sim) showFields(node);

  const pane = scene.frame.panes[scene.pane];
  byId("belief").hidden = !node || pane?.belief?.key !== node.key;
  setText(byId("believer"), scene.frame.panes.length > 1 ? `under ${pane.protocol}` : "");
  if (pane?.belief) showBelief(pane.belief);
}

/** @param {MeshNode} node */
function showFields(node) {
  const at = toGlobe(scene.frame.origin ?? { lat: 0, lon: 0 }, [node.x, node.y]);
  fields.address.show(node.address);
  fields.latitude.show(at.lat.toFixed(6));
  fields.longitude.show(at.lon.toFixed(6));
  fields.speed.show(String(node.speed));
  fields.bearing.show(String(node.bearing));
  if (node.key !== shownKey) Object.values(fields).forEach((f) => f.reset());
  shownKey = node.key;
  inputById("make-sink").disabled = Boolean(node.home);
}

/** @param {Belief} belief */
function showBelief({ facts = [], neighbors = [] }) {
  /** @type {Record<string, string>} */
  const words = scene.frame.sim ? { far: "not in range" } : { heard: "both ends", predicted: "one end" };
  fillTable("facts", facts.map(({ name, value }) => ({ key: name, cells: [name, value] })));
  fillTable("neighbors", [
    { key: "head", head: true, cells: neighbors.length > 0 ? ["Node", scene.frame.sim ? "Belief" : "Known to", ""] : ["It knows of no other node."] },
    ...neighbors.map((n) => ({
      key: String(n.key),
      cells: [n.name, words[n.kind] ?? n.kind, n.remarks],
      bad: n.wrong || n.kind === "missed",
      onClick: () => select({ node: n.key }),
    })),
  ]);
}
