// Joins the page's parts: frames come in and update the panels, and the maps are drawn between them.

import { camera, fit } from "./camera.js";
import { drawChart } from "./chart.js";
import { showControls, startControls } from "./controls.js";
import { byId, canvasById, inputById } from "./dom.js";
import { showInspector, startInspector } from "./inspector.js";
import { listenToKeys } from "./keys.js";
import { showLegend } from "./legend.js";
import { MapView } from "./map.js";
import { showAlerts, showOverview } from "./overview.js";
import { showPackets } from "./packets.js";
import { listenToPointer } from "./pointer.js";
import { placeOf, scene, setFrame } from "./scene.js";
import { watch } from "./server.js";
import { showSettings } from "./settings.js";
import { openPanel, openTab, startTabs } from "./tabs.js";
import { startTheme } from "./theme.js";

/** @import {Frame, Point} from "./types.js" */

const maps = [0, 1].map((i) => new MapView(canvasById(`map${i}`), i));

// Seconds by which the replays may still go on. They stop with the flight, but a step lets them run out.
let replayCredit = 0;
let flown = 0; // seconds of flight that the replays have not been told of
let drawnAt = 0;

// A map on which nothing moves is drawn only once for each frame.
let stillFrom = 0;
let drawnFrame = scene.frame;
const stir = () => (stillFrom = performance.now() + 1000);

function showPanels() {
  const { sim, panes } = scene.frame;
  if (panes.length === 0) return;
  if (openPanel === "overview") showOverview();
  if (openPanel === "node") showInspector();
  if (openPanel === "packets") showPackets();
  showLegend();
  if (!sim) return showAlerts();
  showSettings(sim.settings);
  drawChart(sim.chart, panes);
}

/**
 * @param {Frame | null} frame
 * @param {boolean} current
 */
function take(frame, current) {
  byId("offline").hidden = Boolean(frame);
  document.body.classList.toggle("is-offline", !frame);
  if (!frame) return;
  const previous = scene.frame;
  const afresh = frame.epoch !== previous.epoch;
  if (frame.nodes?.some(({ key, x, y }) => scene.nodes.get(key)?.x !== x || scene.nodes.get(key)?.y !== y)) stir();
  setFrame(frame, current);
  frame.panes.forEach((pane, i) => maps[i].traffic.take(pane, afresh));
  if (frame.sim && previous.sim) {
    const passed = Math.max(0, frame.sim.time - previous.sim.time);
    flown += passed;
    if (frame.sim.state === "running") replayCredit = 0.5;
    else if (passed > 0) replayCredit = 3; // a step
    else if (previous.sim.state === "running") replayCredit = 0;
  }
  showControls(frame, previous);
  showPanels();
}

/**
 * The simulator's field, and every node.
 * @param {number} now
 */
function extent(now) {
  const { sim, nodes = [] } = scene.frame;
  const places = nodes.map((node) => placeOf(node, now));
  return sim ? [...places, /** @type {Point} */ ([0, 0]), sim.area] : places;
}

/** @param {number} now */
function draw(now) {
  requestAnimationFrame(draw);
  const { sim, panes } = scene.frame;
  const seconds = Math.min((now - drawnAt) / 1000, 0.5);
  drawnAt = now;
  if (panes.length === 0 || (now > stillFrom && replayCredit <= 0 && drawnFrame === scene.frame)) return;
  drawnFrame = scene.frame;
  [camera.width, camera.height] = [maps[0].canvas.clientWidth, maps[0].canvas.clientHeight];
  if (camera.follows && !scene.dragged) fit(extent(now), sim ? 26 : 64);

  const [replayed, faded] = [Math.min(seconds, replayCredit), flown * Math.min(1, seconds * 10)];
  replayCredit -= replayed;
  flown -= faded;
  for (const map of maps) {
    if (sim) map.traffic.advance(replayed, faded, sim);
    map.draw(now);
  }
}

function query() {
  const quality = inputById("layer-quality").checked ? "on" : "";
  return `node=${scene.node ?? ""}&packet=${scene.packet ?? ""}&quality=${quality}`;
}

scene.onSelect = () => {
  if (scene.node !== null) openTab("node");
  if (scene.packet !== null) openTab("packets");
  showPanels();
};
startTheme(showPanels);
startTabs(showPanels);
startControls();
startInspector();
maps.forEach(listenToPointer);
maps.forEach(listenToKeys);
for (const event of ["pointermove", "pointerup", "wheel", "keydown", "resize"]) addEventListener(event, stir);
requestAnimationFrame(draw);
watch(query, take);
