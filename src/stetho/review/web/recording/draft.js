// One recording's marks as the user sees them: what is saved, the edits on their way, and stetho's suggestions.
import { outbox, reversed } from "../shared/outbox.js";
import { reviewer, session } from "../shared/server.js";
import { isDetected, isSameEvent, kindOf, kinds } from "./labels.js";

/** @import { Change, Mark, Saved, Value } from "../shared/types.js" */
/** @typedef {Record<string, Value>} Edit The new value of each key. */

/** @type {Map<string, {done: Change[][], undone: Change[][]}>} It outlasts a visit to another recording. */
const histories = new Map();

/** Sends "change" whenever `marks` or a field may have changed. */
export class Draft extends EventTarget {
  /** @type {Mark[]} In order of time. */
  marks = [];
  revision = "";
  /** @type {Map<string, Value>} */
  #values = new Map();
  /** @type {Mark[]} */
  #suggestions = [];

  /**
   * @param {string} id
   * @param {Saved} saved
   */
  constructor(id, saved) {
    super();
    this.id = id;
    this.history = histories.get(id) ?? { done: [], undone: [] };
    histories.set(id, this.history);
    this.load(saved);
  }

  /** @param {Saved} saved */
  load(saved) {
    for (const [label, kind] of Object.entries(saved.kinds)) kinds.set(label, kind);
    this.revision = saved.revision;
    this.#values = new Map(Object.entries(saved.document));
    this.#take(outbox.waitingFor(this.id));
  }

  /**
   * Earlier suggestions that are overruled stay behind, to come back at once with an undo.
   * @param {Mark[]} suggestions
   */
  suggest(suggestions) {
    const [fresh, standing] = [suggestions, this.marks.filter((mark) => !this.#isSaved(mark))].map(
      (marks) => new Set(marks.map((mark) => mark.id)),
    );
    const behind = this.#suggestions.filter(({ id }) => !fresh.has(id) && !standing.has(id));
    this.#suggestions = [...suggestions, ...behind];
    this.#take([]);
  }

  /** @param {"label" | "note"} key */
  text(key) {
    return /** @type {string} */ (this.#values.get(key) ?? "");
  }

  /** @param {"reviewed_throughout" | "own_labels"} key */
  list(key) {
    return /** @type {string[]} */ (this.#values.get(key) ?? []);
  }

  /**
   * Save an edit, as one step to undo.
   * @param {Edit} edit
   */
  commit(edit) {
    const changes = Object.entries(edit)
      .map(([key, after]) => ({ key, before: this.#values.get(key) ?? null, after }))
      .filter(({ before, after }) => JSON.stringify(before) !== JSON.stringify(after));
    if (!changes.length) return;
    this.history.done.push(changes);
    this.history.undone.length = 0;
    this.#send(changes);
  }

  undo() {
    this.#replay(this.history.done, this.history.undone);
  }

  redo() {
    this.#replay(this.history.undone, this.history.done);
  }

  /**
   * @param {Change[][]} from
   * @param {Change[][]} to
   */
  #replay(from, to) {
    const changes = reversed(from.pop() ?? []);
    if (!changes.length) return;
    to.push(changes);
    this.#send(changes);
  }

  /** @param {Change[]} changes */
  #send(changes) {
    outbox.add(this.id, changes);
    this.#take(changes);
  }

  /** @param {Mark} mark */
  #isSaved(mark) {
    return Boolean(this.#values.get(`mark:${mark.id}`));
  }

  /** @param {Change[]} changes */
  #take(changes) {
    for (const { key, after } of changes) this.#values.set(key, after);
    const own = /** @type {Mark[]} */ (
      [...this.#values].flatMap(([key, mark]) => (key.startsWith("mark:") && mark) || [])
    );
    const reviewed = this.list("reviewed_throughout");
    const leftOut = own.filter((mark) => mark.status === "accepted" && kindOf(mark.label) === "exclude");
    /** @param {Mark} mark */
    const stands = (mark) =>
      !this.#isSaved(mark) &&
      !reviewed.includes(kindOf(mark.label)) &&
      !leftOut.some(({ start_s, end_s }) => start_s <= mark.start_s && mark.end_s <= end_s) &&
      !own.some((other) => isSameEvent(mark, other));
    // The rejected original of a mark that was moved a little would only lie in its way.
    /** @param {Mark} mark */
    const isCovered = (mark) =>
      mark.status === "rejected" && own.some((other) => other.status === "accepted" && isSameEvent(mark, other));
    this.marks = [...own.filter((mark) => !isCovered(mark)), ...this.#suggestions.filter(stands)].sort(
      (a, b) => a.start_s - b.start_s || b.end_s - a.end_s,
    );
    this.dispatchEvent(new Event("change"));
  }
}

/** @param {Mark[]} marks */
export const putting = (...marks) => Object.fromEntries(marks.map((mark) => [`mark:${mark.id}`, mark]));

/** @type {(mark: Mark, status: "accepted" | "rejected") => Mark} */
export const decided = (mark, status) => (mark.status === status ? mark : { ...mark, status, reviewer });

/** @type {(mark: Mark) => Edit} A person's own mark is deleted. The detector's stays, or it would be found again. */
export const rejecting = (mark) =>
  isDetected(mark) ? putting(decided(mark, "rejected")) : { [`mark:${mark.id}`]: null };

/** @type {(start_s: number, end_s: number, label: string) => Mark} */
export const newMark = (start_s, end_s, label) => ({
  id: crypto.randomUUID().slice(0, 8),
  start_s: Number(start_s.toFixed(6)),
  end_s: Number(end_s.toFixed(6)),
  label,
  status: "accepted",
  author: session.rater,
});

/**
 * A mark with other times or another label, and the edit that makes it so. If it is no longer the event that the
 * detector found, that one is rejected, and the new one is the user's own.
 * @param {Mark} mark
 * @param {Partial<Pick<Mark, "start_s" | "end_s" | "label">>} changes
 * @returns {[Mark, Edit]}
 */
export function revised(mark, changes) {
  const wanted = { ...mark, ...changes };
  const own = newMark(wanted.start_s, wanted.end_s, wanted.label);
  const isSameKind = kindOf(own.label) === kindOf(mark.label);
  if (!isDetected(mark) || (isSameKind && wanted.start_s === mark.start_s && wanted.end_s === mark.end_s)) {
    const changed = decided({ ...wanted, start_s: own.start_s, end_s: own.end_s }, "accepted");
    return [changed, putting(changed)];
  }
  const { answers, picked, ...unasked } = mark;
  const moved = isSameKind ? { ...own, answers, picked } : own;
  return [moved, putting(decided(isSameKind ? unasked : mark, "rejected"), moved)];
}
