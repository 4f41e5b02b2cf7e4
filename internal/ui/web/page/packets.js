// The Packets tab: the selected packet's story, and a list of the latest.

import { byId, fillTable, inputById, setText } from "./dom.js";
import { nameOf, scene, select } from "./scene.js";

const listed = 24;

export function showPackets() {
  const { panes } = scene.frame;
  const pane = panes[scene.pane];
  const story = pane?.packets?.find((p) => p.number === scene.packet)?.story;
  const under = panes.length > 1 ? ` under ${pane.protocol}` : "";
  setText(byId("story-title"), story ? `Packet ${scene.packet}${under}` : "Path");
  fillTable("story", story
    ? story.map((row, i) => ({ key: String(i), cells: [row.name, row.value], note: [1, row.note], bad: row.value.startsWith("Dropped") }))
    : [{ key: "none", cells: ["Click a packet on the map, or in this list."] }]);

  // The list stands still under the pointer, so that a row can be clicked.
  if (byId("latest").matches(":hover") && matchMedia("(hover: hover)").matches && scene.frame.sim?.state === "running") return;
  const states = panes.map((p) => new Map(p.packets?.map((packet) => [packet.number, packet.state])));
  const packets = new Map(panes.flatMap((p) => p.packets ?? []).map((packet) => [packet.number, packet]));
  const rows = [...packets.values()].sort((a, b) => b.number - a.number).flatMap(({ number, from, to }) => {
    const fates = states.map((state) => state.get(number) ?? "–");
    const trouble = fates.findIndex((fate) => fate === "dropped" || fate === "held");
    if (trouble < 0 && inputById("only-trouble").checked) return [];
    const cells = [`Packet ${number}`, `${nameOf(from)} → ${nameOf(to)}`, ...fates];
    return [{ key: `${number} ${trouble}`, cells, bad: fates.includes("dropped"), onClick: () => select({ packet: number }, trouble < 0 ? scene.pane : trouble) }];
  });
  fillTable("latest", [{ key: "head", head: true, cells: ["", "Route", ...panes.map((p) => p.protocol)] }, ...rows.slice(0, listed)]);
}
