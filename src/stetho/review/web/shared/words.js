// Numbers, times and marks in words.

/** @import { Row, Value } from "./types.js" */

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {number} share */
export const percent = (share) => `${Math.round(100 * share)}%`;

/** A time in a recording, with minutes where it has any. @param {number} time_s */
export function clock(time_s, digits = 1) {
  const rounded = Number(time_s.toFixed(digits));
  if (rounded < 60) return `${rounded.toFixed(digits)} s`;
  return `${Math.floor(rounded / 60)}:${(rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0")}`;
}

/** @param {number} length_s */
export function length(length_s) {
  if (length_s < 0.9995) return `${(1000 * length_s).toFixed(length_s < 0.02 ? 1 : 0)} ms`;
  return length_s < 120 ? `${length_s.toFixed(1)} s` : `${Math.round(length_s / 60)} min`;
}

/** @param {{start_s: number, end_s: number}} span */
export const spanText = ({ start_s, end_s }) =>
  `at ${clock(start_s, end_s - start_s < 0.2 ? 3 : 2)}${end_s > start_s ? `, for ${length(end_s - start_s)}` : ""}`;

/** @param {Value} value */
export function describe(value) {
  if (!value?.toString()) return "nothing";
  if (typeof value === "string") return `“${value}”`;
  return Array.isArray(value) ? value.join(", ") : `${value.label} ${spanText(value)}, ${value.status}`;
}

/** @param {Row} row */
export const stateText = (row) => (row.state === "reviewed" ? "✓ Reviewed" : capital(row.state ?? ""));
