// The first tab: statistics and drops, and on a live map the alerts and every node.

import { byId, fillTable, make, setText, sync } from "./dom.js";
import { scene, select } from "./scene.js";

/** @import {Pane, Row} from "./types.js" */
/** @import {TableRow} from "./dom.js" */

export function showOverview() {
  const { panes, sim } = scene.frame;
  const figures = compare(panes, (pane) => pane.figures?.slice(sim ? 2 : 0), "–");
  fillTable("figures", sim ? figures.map(noteAsHint) : figures);
  const drops = compare(panes, (pane) => pane.drops, "0");
  fillTable("drops", drops.some((row) => !row.head) ? drops : [{ key: "none", cells: ["None so far."] }]);
  showKinds(panes);
  if (sim) showHeadline(panes);
  else showRoster();
}

/**
 * @param {TableRow} row
 * @returns {TableRow}
 */
function noteAsHint(row) {
  return { ...row, note: undefined, hint: row.note?.[1] };
}

/**
 * Each kind of traffic has a heading, and its figures below that. All panes have the same kinds.
 * @param {Pane[]} panes
 */
function showKinds(panes) {
  const rows = (panes[0]?.kinds ?? []).flatMap(({ name }, i) => [
    { key: name, head: true, cells: [name, ...panes.map((pane) => (panes.length > 1 ? pane.protocol : ""))] },
    ...compare(panes, (pane) => pane.kinds?.[i]?.figures, "–").filter((row) => !row.head)
      .map((row) => ({ ...noteAsHint(row), key: `${name}/${row.key}` })),
  ]);
  fillTable("kinds", rows.length > 0 ? rows : [{ key: "none", cells: ["Nothing has been sent yet."] }]);
}

/**
 * A table with a column for each pane.
 * @param {Pane[]} panes
 * @param {(pane: Pane) => Row[] | undefined} rowsOf
 * @param {string} missing
 * @returns {TableRow[]}
 */
function compare(panes, rowsOf, missing) {
  const all = new Map(panes.flatMap((pane) => rowsOf(pane) ?? []).map((row) => [row.name, row]));
  /** @type {TableRow[]} */
  const rows = [...all.values()].map(({ name, note }) => ({
    key: name,
    cells: [name, ...panes.map((pane) => rowsOf(pane)?.find((row) => row.name === name)?.value ?? missing)],
    note: [0, note],
  }));
  return panes.length > 1 ? [{ key: "", head: true, cells: ["", ...panes.map((pane) => pane.protocol)] }, ...rows] : rows;
}

/**
 * The first figure of a pane is its delivery, and the second the ceiling.
 * @param {Pane[]} panes
 */
function showHeadline(panes) {
  const tiles = [
    ...panes.map((pane) => [panes.length > 1 ? pane.protocol : "Delivery", pane.figures?.[0].value, pane.figures?.[0].note]),
    ["Ceiling", panes[0].figures?.[1].value, panes[0].figures?.[1].note],
  ];
  sync(byId("headline"), [...tiles.entries()], ([i]) => String(i), () => make("div", {}, make("span"), make("strong")), (tile, [, texts]) => {
    [...tile.children].forEach((child, i) => setText(child, texts[i] ?? "–"));
    tile.title = texts[2] ?? "";
  });
}

function showRoster() {
  const warned = new Set(scene.frame.alerts?.map((alert) => alert.key));
  const links = new Map();
  for (const end of scene.frame.links?.flatMap(({ a, b }) => [a, b]) ?? []) links.set(end, (links.get(end) ?? 0) + 1);
  fillTable("roster", [
    { key: "head", head: true, cells: ["Node", "Age", "Fix", "Links", "Sends"] },
    ...[...scene.nodes.values()].map((n) => ({
      key: String(n.key),
      cells: [(warned.has(n.key) ? "⚠ " : "") + n.name, n.age ?? "", n.fix ?? "", String(links.get(n.key) ?? 0), n.traffic ?? ""],
      bad: warned.has(n.key),
      onClick: () => select({ node: n.key }),
    })),
  ]);
}

/** Alerts are shown whichever tab is. */
export function showAlerts() {
  const alerts = scene.frame.alerts ?? [];
  byId("calm").hidden = alerts.length > 0;
  setText(byId("calm"), scene.nodes.size > 1 ? "✓ No node is about to lose its last link." : "No other node has been heard yet.");
  sync(byId("alerts"), alerts, ({ key }) => String(key),
    ({ key }) => make("li", {}, make("button", { onclick: () => select({ node: key }) })),
    (item, { text }) => setText(item.children[0], `⚠ ${text}`));
}
