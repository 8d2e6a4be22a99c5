// The labels that the page offers, the kind of sound of each, and the lane in which each kind is drawn.
import { session } from "../shared/server.js";

/** @import { Mark } from "../shared/types.js" */

/**
 * A drag in a lane makes a mark with its `label`. A lane of no `organ` shows only when it holds a mark.
 * @typedef {{kind: string, title: string, organ: string, label?: string}} Lane
 * @type {Lane[]}
 */
export const LANES = [
  { kind: "breath", title: "Breaths", organ: "lung", label: "breath" },
  { kind: "phase", title: "Phases", organ: "lung", label: "inspiration" },
  { kind: "crackle", title: "Crackles", organ: "lung", label: "crackle" },
  { kind: "wheeze", title: "Wheezes", organ: "lung", label: "wheeze" },
  { kind: "beat", title: "S1, S2", organ: "heart", label: "S1" },
  { kind: "murmur", title: "Murmur", organ: "heart", label: "murmur" },
  { kind: "exclude", title: "Left out", organ: "any", label: "exclude" },
  { kind: "other", title: "Other", organ: "" },
];

/** @type {Record<string, string[]>} */
export const OFFERED = {
  lung: [
    "crackle",
    "fine crackle",
    "coarse crackle",
    "wheeze",
    "rhonchus",
    "stridor",
    "breath",
    "inspiration",
    "expiration",
  ],
  heart: ["S1", "S2", "murmur"],
};

/** The kinds for which a recording can be marked as reviewed. */
export const REVIEWED = [
  { title: "crackles", kinds: ["crackle"], organ: "lung" },
  { title: "wheezes", kinds: ["wheeze"], organ: "lung" },
  { title: "breaths and phases", kinds: ["breath", "phase"], organ: "lung" },
  { title: "S1 and S2", kinds: ["beat"], organ: "heart" },
  { title: "stretches left out", kinds: ["exclude"], organ: "any" },
];

/** Grows with the other spellings that the server explains. A label of the user's own has the kind "". */
export const kinds = new Map(Object.entries(session.labels));

/** @param {string} label */
export const kindOf = (label) => kinds.get(label) ?? kinds.get(label.split(":")[0]) ?? "";

/** @param {string} label */
export const laneOf = (label) => (LANES.some(({ kind }) => kind === kindOf(label)) ? kindOf(label) : "other");

/** How long a mark lasts that is made at the cursor. @param {string} label */
export const usualLength_s = (label) => (kindOf(label) === "crackle" ? 0.01 : kindOf(label) === "beat" ? 0.1 : 0.5);

/** @param {Mark} mark */
export const isDetected = (mark) => mark.status === "suggested" || Boolean(mark.author?.startsWith("stetho "));

/**
 * The rule of `Marks.overrules`, so that a suggestion gives way before the server has answered.
 * @param {Mark} a
 * @param {Mark} b
 */
export function isSameEvent(a, b) {
  const shared_s = Math.min(a.end_s, b.end_s) - Math.max(a.start_s, b.start_s);
  if (shared_s < -0.005 || kindOf(a.label) !== kindOf(b.label)) return false;
  if (kindOf(a.label) === "crackle") return Math.abs(a.start_s - b.start_s) <= 0.005;
  return shared_s >= Math.min(a.end_s - a.start_s, b.end_s - b.start_s) / 2;
}
