// Talking to the server: one frame after another, and the user's commands in their order.

/** @import {Command, Frame} from "./types.js" */

// In milliseconds.
const simPeriod = 100;
const livePeriod = 500;
const retryPeriod = 1000;
const patience = 8000;

/** Ends the wait for the next frame. */
let wake = () => {};
let hurried = false;
let queue = Promise.resolve();

/** Asks for the next frame at once. */
export function hurry() {
  hurried = true;
  wake();
}

/**
 * Fails with the server's own words.
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function ask(path, options) {
  const response = await fetch(path, { ...options, signal: AbortSignal.timeout(patience) }).catch(() => {
    throw new Error("the server is not answering");
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response;
}

/**
 * Fetches frames for as long as the page can be seen. The server works only while it does.
 * @param {() => string} query
 * @param {(frame: Frame | null, current: boolean) => void} take gets null when the server has gone;
 *   a frame is not current if the user has acted since it was asked for
 */
export async function watch(query, take) {
  document.addEventListener("visibilitychange", hurry);
  for (;;) {
    const began = performance.now();
    let period = retryPeriod;
    hurried = false;
    if (!document.hidden) {
      /** @type {Frame | null} */
      const frame = await ask(`api/frame?${query()}`).then((response) => response.json()).catch(() => null);
      try {
        take(frame, !hurried);
      } catch (error) {
        reportError(error); // and the next frame may fare better
      }
      if (frame) period = frame.sim ? simPeriod : livePeriod;
    }
    await new Promise((resolve) => {
      wake = () => resolve(null);
      setTimeout(wake, hurried ? 0 : period - (performance.now() - began));
    });
  }
}

/**
 * @param {Command} c
 * @returns {Promise<number>} the key of the node that the command made or was about
 */
export function command(c) {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(c) };
  const done = queue.then(() => ask("api/command", options)).then((response) => response.json());
  queue = done.then(hurry, hurry);
  return done;
}

export async function download() {
  await queue;
  return (await ask("api/scenario")).blob();
}

/** @param {File} file */
export async function upload(file) {
  const options = { method: "POST", headers: { "Content-Type": "application/toml" }, body: file };
  await ask(`api/scenario?name=${encodeURIComponent(file.name)}`, options);
  hurry();
}
