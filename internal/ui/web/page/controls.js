// The buttons round the map, and the banner for what goes wrong with them.

import { camera, zoom } from "./camera.js";
import { byId, inputById, make, setText } from "./dom.js";
import { scene, select } from "./scene.js";
import { command, download, hurry, upload } from "./server.js";

/** @import {Command, Frame, Point} from "./types.js" */

const maxScenario = 4 << 20; // bytes, as the server has it

/** @param {string} text or nothing, to take the banner away */
function showProblem(text = "") {
  setText(byId("problem-text"), text && `⚠ ${text}`);
  byId("problem").hidden = !text;
}

/**
 * Sends a command that has no field to show its error.
 * @param {Command} c
 */
export const act = (c) => command(c).catch((error) => showProblem(`Not done: ${error.message}`));

/** @param {Point} place */
export async function addNode([x, y]) {
  const node = await act({ do: "add", x, y });
  if (node !== undefined) select({ node });
}

async function save() {
  const link = make("a", { href: URL.createObjectURL(await download()), download: `${scene.frame.title}.toml` });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

async function load() {
  const file = inputById("file").files?.[0];
  if (!file) return;
  if (file.size > maxScenario) throw new Error(`${file.name} is larger than the limit of 4 MiB`);
  await upload(file);
  showProblem();
  select({});
  camera.follows = true;
}

export function startControls() {
  byId("play").onclick = () => act({ do: scene.frame.sim?.state === "running" ? "pause" : "start" });
  for (const name of ["step", "stop", "clear"]) byId(name).onclick = () => act({ do: name });
  byId("speed").onchange = () => act({ do: "speed", value: inputById("speed").value });
  byId("save").onclick = () => save().catch((error) => showProblem(`Not saved: ${error.message}`));
  byId("load").onclick = () => byId("file").click();
  byId("file").onchange = () => load()
    .catch((error) => showProblem(`Not loaded: ${error.message}`))
    .finally(() => (inputById("file").value = "")); // so that the same file can be chosen again
  byId("dismiss").onclick = () => showProblem();

  byId("add").onclick = () => (byId("add").ariaPressed = String(byId("add").ariaPressed !== "true"));
  byId("zoom-in").onclick = () => zoom(1.4);
  byId("zoom-out").onclick = () => zoom(1 / 1.4);
  byId("fit").onclick = () => (camera.follows = true);
  byId("layer-quality").onchange = hurry;
}

/**
 * @param {Frame} frame
 * @param {Frame} previous
 */
export function showControls(frame, previous) {
  const { sim, panes } = frame;
  document.title = `KimonoNet · ${frame.title}`;
  document.body.className = sim ? "is-sim" : "is-live";
  setText(byId("title"), frame.title);
  setText(byId("note"), sim?.note ?? (frame.origin ? "" : "No node knows where it is, so this layout is a guess."));
  byId("second").hidden = panes.length < 2;
  panes.forEach((pane, i) => setText(byId(`name${i}`), pane.protocol));

  // HLMP routes by link quality, so that layer comes and goes with it.
  const [hasHLMP, hadHLMP] = [frame, previous].map((f) => f.panes.some((pane) => pane.protocol === "hlmp"));
  if (hasHLMP !== hadHLMP) inputById("layer-quality").checked = hasHLMP;
  if (!sim) return;
  setText(byId("play"), sim.state === "running" ? "Pause" : "Start");
  setText(byId("clock"), `${Math.floor(sim.time / 60)}:${(Math.floor((sim.time % 60) * 10) / 10).toFixed(1).padStart(4, "0")}`);
  inputById("stop").disabled = sim.state === "stopped";
  if (sim.speed !== previous.sim?.speed) inputById("speed").value = String(sim.speed);
}
