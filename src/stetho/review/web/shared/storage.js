// What this browser keeps of one review. Where it refuses to keep anything, the page works without.
import { session } from "./server.js";

const PREFIX = `stetho:${session.id}:`;

/**
 * @param {string} name
 * @param {unknown} value Null removes it.
 * @returns {boolean} Whether that worked.
 */
export function keep(name, value) {
  try {
    if (value === null) localStorage.removeItem(PREFIX + name);
    else localStorage.setItem(PREFIX + name, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

/** @param {string} name */
export function kept(name) {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + name) ?? "null");
  } catch {
    return null;
  }
}

/** @param {string} beginning */
export function keptNames(beginning) {
  try {
    const keys = Object.keys(localStorage).filter((key) => key.startsWith(PREFIX + beginning));
    return keys.map((key) => key.slice(PREFIX.length)).sort();
  } catch {
    return [];
  }
}

/**
 * Give a menu or a field the value that it had last time.
 * @param {HTMLSelectElement | HTMLInputElement} control
 */
export function remember(control) {
  const [first, last] = [control.value, kept(control.id)];
  if (last !== null) control.value = last;
  if (control instanceof HTMLSelectElement && control.selectedIndex < 0) control.value = first;
  control.addEventListener("input", () => keep(control.id, control.value));
  return control;
}
