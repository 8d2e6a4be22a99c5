// The keys of the present screen, and the list of them.

import { FILTERS, GAINS, SPEEDS } from "../../../report/web/controls.js";
import { byId, element } from "../../../report/web/dom.js";

/** @import { Player } from "../../../report/web/player.js" */
/** @import { Shortcut } from "./types.js" */

const NAMES = { " ": "Space", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Escape: "Esc" };
const dialog = byId("keys", HTMLDialogElement);

/** @type {Shortcut[]} */
let shortcuts = [];

/** @param {Shortcut[]} own */
export function useKeys(own) {
  shortcuts = [...own, { keys: ["?"], does: "Show this list", run: showKeys }];
}

function showKeys() {
  /** @param {string} key */
  const shown = (key) =>
    Object.entries(NAMES)
      .reduce((text, [name, sign]) => text.replace(name, sign), key)
      .replace(/\b[a-z]$/, (letter) => letter.toUpperCase());
  const lines = shortcuts.flatMap((one) => [
    element(
      "dt",
      {},
      ...(one.shown ? [one.shown] : one.keys.map(shown)).flatMap((key) => [" ", element("kbd", {}, key)]),
    ),
    element("dd", {}, one.does),
  ]);
  byId("key-list").replaceChildren(...lines);
  dialog.showModal();
  dialog.scrollTop = 0;
}

/** Shift is named only where it does not already show in the sign. @param {KeyboardEvent} event */
function nameOf({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  const isControl = (ctrlKey && !altKey) || metaKey; // some keyboards type brackets with Ctrl and Alt
  const isShifted = shiftKey && (key.length > 1 || key === " " || isControl);
  return `${isControl ? "Ctrl+" : ""}${isShifted ? "Shift+" : ""}${key.length > 1 ? key : key.toLowerCase()}`;
}

addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (!key || !(target instanceof HTMLElement) || document.querySelector("dialog[open]")) return;
  if (event.altKey && (key.length > 1 || /\w/.test(key))) return;
  if (target.matches("textarea, select, input:not([type=checkbox])")) {
    if (key === "Escape") target.blur();
    return;
  }
  if ((key === "Enter" || key === " ") && target.matches("button, a, summary, input")) return;
  const shortcut = shortcuts.find((one) => one.keys.includes(nameOf(event)));
  if (!shortcut) return;
  event.preventDefault();
  if (shortcut.repeats || !event.repeat) shortcut.run(nameOf(event));
});

// What was clicked gives the keys back, or Space would press it again.
let isByPointer = false;
/** @param {Event} event */
const noteDevice = (event) => {
  isByPointer = event.type === "pointerdown";
};
for (const type of ["pointerdown", "keydown"]) addEventListener(type, noteDevice, true);
for (const [type, selector] of [
  ["click", "button, a, summary, [type=checkbox]"],
  ["change", "select"],
]) {
  addEventListener(type, () => {
    const focused = document.activeElement;
    if (isByPointer && focused instanceof HTMLElement && focused.matches(selector)) focused.blur();
  });
}
byId("show-keys").onclick = showKeys;
byId("close-keys").onclick = () => dialog.close();

/**
 * The keys for how a player sounds. Each steps through the choices of its menu.
 * @param {Player} player
 * @returns {Shortcut[]}
 */
export function listeningKeys(player) {
  /** @param {typeof SPEEDS} choices */
  const step = (choices) => () => {
    const now = new Map(Object.entries(player.settings));
    const at = choices.findIndex(([, one]) => Object.entries(one).every(([name, value]) => now.get(name) === value));
    player.set(choices[(at + 1) % choices.length][1]);
  };
  return [
    { keys: ["l"], does: "Loop", run: () => player.set({ loop: !player.settings.loop }) },
    { keys: ["s"], does: "Slower", run: step(SPEEDS) },
    { keys: ["f"], does: "Filter", run: step(FILTERS) },
    { keys: ["g"], does: "Louder", run: step(GAINS) },
  ];
}
