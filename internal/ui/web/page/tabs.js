// The side panel's tabs, which work as the ARIA pattern for tabs says.

import { byId } from "./dom.js";

const tabs = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("[role=tab]")]);

/** @param {HTMLElement} tab */
const panelOf = (tab) => tab.getAttribute("aria-controls") ?? "";

/** The id of the panel that is open. */
export let openPanel = "";

/** @param {string} panel */
export function openTab(panel) {
  openPanel = panel;
  for (const tab of tabs) {
    const open = panelOf(tab) === panel;
    Object.assign(tab, { ariaSelected: String(open), tabIndex: open ? 0 : -1 });
    byId(panelOf(tab)).hidden = !open;
  }
}

/** @param {() => void} opened */
export function startTabs(opened) {
  for (const tab of tabs) {
    tab.onclick = () => {
      openTab(panelOf(tab));
      opened();
    };
    tab.onkeydown = (event) => {
      const shown = tabs.filter((t) => t.offsetParent);
      const index = { ArrowLeft: shown.indexOf(tab) - 1, ArrowRight: shown.indexOf(tab) + 1, Home: 0, End: -1 }[event.key];
      const next = index === undefined ? undefined : shown.at(index % shown.length);
      next?.focus();
      next?.click();
    };
  }
  openTab("overview");
}
