// Light or dark: as the system says, until the user chooses.

import { byId } from "./dom.js";

const names = /** @type {const} */ ([
  "field", "outside", "grid", "border", "edge", "card", "text", "dim", "accent", "link", "node",
  "greedy", "perimeter", "held", "good", "bad", "other",
]);

/** @typedef {typeof names[number]} Colour */

/** The style sheet's colours, for canvases. */
export const colours = /** @type {Record<Colour, string>} */ ({});

/** @param {() => void} changed */
export function startTheme(changed) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  let chosen = remembered();
  const isDark = () => (chosen ? chosen === "dark" : system.matches);
  const apply = () => {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    byId("theme").ariaPressed = String(isDark());
    const style = getComputedStyle(document.documentElement);
    for (const name of names) colours[name] = style.getPropertyValue(`--${name}`);
    changed();
  };
  system.onchange = apply;
  byId("theme").onclick = () => {
    chosen = isDark() ? "light" : "dark";
    remembered(chosen);
    apply();
  };
  apply();
}

/** @param {string} [theme] to remember from now on */
function remembered(theme) {
  try {
    if (theme) localStorage.setItem("theme", theme);
    return localStorage.getItem("theme");
  } catch {
    return null; // the browser keeps nothing for this page
  }
}
