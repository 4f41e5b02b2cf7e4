// The Settings tab. The server says which fields there are.

import { byId, make } from "./dom.js";
import { Field } from "./field.js";
import { command } from "./server.js";

/** @import {Setting} from "./types.js" */

/** @type {Map<string, Field>} */
let fields = new Map();

/** @param {Setting[]} settings */
export function showSettings(settings) {
  if (settings.length !== fields.size || settings.some((s) => !fields.has(s.name))) build(settings);
  for (const { name, value } of settings) fields.get(name)?.show(value);
}

/** @param {Setting[]} settings */
function build(settings) {
  const panel = byId("settings");
  for (const old of panel.querySelectorAll("fieldset")) old.remove();
  fields = new Map();
  for (const group of new Set(settings.map((s) => s.group))) {
    const grid = make("div", { className: "fields" });
    for (const { name, label, choices } of settings.filter((s) => s.group === group)) {
      const field = new Field(`set-${name}`, label, (value) => command({ do: "set", name, value }), choices);
      fields.set(name, field);
      grid.append(field.element);
    }
    panel.append(make("fieldset", {}, make("legend", {}, group), grid));
  }
}
