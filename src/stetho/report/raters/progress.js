// A rater's answers: their order, keeping them in the browser, and joining them with another tab's or a file's.
import { pageData } from "../web/dom.js";

/** @typedef {{name: string, text: string, choices: string[]}} Question */
/** @typedef {{id: string, block: number | string}} Item */
/** @typedef {{any_s: number, bare_s: number, proper_s: number}} Listened */
/**
 * @typedef {object} Study
 * @property {string} id
 * @property {string} format
 * @property {number} version
 * @property {string} noun What an item is called.
 * @property {boolean} blocks_in_order
 * @property {boolean} spectrogram
 * @property {Item[]} items
 * @property {Question[]} questions
 * @property {string[]} findings In an exam, what can be heard at a site; the first is normal.
 * @property {[kind: string, title: string][]} errors In an exam.
 */
/**
 * What a rater did with one item. Only an exam has the last three.
 * @typedef {object} Entry
 * @property {string} item
 * @property {Record<string, string>} answers
 * @property {number} seconds
 * @property {string} [changed] When it was last answered, in ISO 8601.
 * @property {Record<string, string>} [findings]
 * @property {Record<string, Listened>} [listened]
 * @property {string} [draft]
 */
/** @typedef {{rater: string, group: string, sitting: string, position: number, entries: Record<string, Entry>}} Progress */

/** @type {Study} */
export const study = pageData("study-data");

/** @param {string} name */
export function recall(name) {
  try {
    return JSON.parse(localStorage.getItem(`stetho/${study.id}/${name}`) ?? "null");
  } catch {
    return null;
  }
}

/**
 * @param {string} name
 * @param {unknown} value
 * @returns Whether the browser kept it.
 */
export function remember(name, value) {
  try {
    localStorage.setItem(`stetho/${study.id}/${name}`, JSON.stringify(value));
    return true;
  } catch {
    return false;
  }
}

/** @param {string} rater */
export const slotOf = (rater) => `rater/${rater.toLowerCase()}`;

/**
 * Take in entries from elsewhere. Nothing is dropped, and where both have an answer the later one holds.
 * @param {Progress} progress
 * @param {Entry[]} others
 */
export function merge({ entries }, others) {
  for (const other of others) {
    entries[other.item] ??= other;
    const own = entries[other.item];
    const [older, newer] = (other.changed ?? "") >= (own.changed ?? "") ? [own, other] : [other, own];
    const joined = { ...older, ...newer, seconds: Math.max(own.seconds, other.seconds || 0) };
    joined.answers = { ...older.answers, ...newer.answers };
    if (joined.findings) joined.findings = { ...older.findings, ...newer.findings };
    if (joined.listened) joined.listened = { ...older.listened, ...newer.listened };
    Object.assign(own, joined);
  }
}

/**
 * FNV-1a with MurmurHash3's finaliser.
 * @param {string} text
 */
function hash(text) {
  let h = 2166136261;
  for (const character of text) h = Math.imul(h ^ (character.codePointAt(0) ?? 0), 16777619);
  h = Math.imul(h ^ (h >>> 16), 2246822507);
  h = Math.imul(h ^ (h >>> 13), 3266489909);
  return (h ^ (h >>> 16)) >>> 0;
}

/**
 * Each rater has their own order, the same on every computer.
 * @param {string} rater
 */
export function orderFor(rater) {
  /** @param {string | number} text */
  const rank = (text) => hash(`${study.id}/${rater.toLowerCase()}/${text}`);
  /** @param {Item} item */
  const block = (item) => (study.blocks_in_order ? Number(item.block) : rank(item.block));
  return [...study.items].sort((a, b) => block(a) - block(b) || rank(a.id) - rank(b.id));
}

/**
 * What the file of a rater's answers holds.
 * @param {Progress} progress
 */
export function toFile({ rater, group, sitting, entries }) {
  const answers = orderFor(rater)
    .map((item) => entries[item.id])
    .filter((entry) => entry && Object.keys(entry.answers).length);
  const { format, version, id } = study;
  return { format, version, study: id, rater, group, sitting, saved: new Date().toISOString(), answers };
}

/**
 * The answers in a file that this study's page saved; null for any other.
 * @param {string} text
 * @returns {ReturnType<typeof toFile>?}
 */
export function fromFile(text) {
  try {
    const file = JSON.parse(text);
    const known = new Set(study.items.map((item) => item.id));
    const isEntry = (/** @type {Entry} */ entry) => known.has(entry.item) && entry.answers instanceof Object;
    const isOurs = file.format === study.format && file.study === study.id;
    return isOurs && file.rater.trim() && file.answers.every(isEntry) ? file : null;
  } catch {
    return null;
  }
}
