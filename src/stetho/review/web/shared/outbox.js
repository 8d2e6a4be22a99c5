// Edits on their way to the disk. They are sent in order, and the browser keeps each until the server has saved it.
import { cohort } from "./cohort.js";
import { choose } from "./messages.js";
import { address, ask, link, messageOf, oneAtATime, Refused } from "./server.js";
import { keep, kept, keptNames } from "./storage.js";
import { describe } from "./words.js";

/** @import { Change, Saved } from "./types.js" */
/** @typedef {{id: string, recording: string, changes: Change[], isKept: boolean, winner?: string}} Edit */

const RETRY_MS = 2000;
const PATIENCE_MS = 30_000;

/**
 * Events: "change" when edits come or go, or `failure` changes; "saved", with the `recording` and what is `saved`
 * as its detail, which is null if this window did not hear the answer.
 */
class Outbox extends EventTarget {
  /** @type {Edit[]} It begins with what a closed window left unsent. */
  edits = keptNames("edit:").map(kept).filter(Boolean);
  /** Why the server could not write the first edit. */
  failure = "";
  /** How many edits have left. */
  sent = 0;
  #last_ms = 0;

  /**
   * @param {string} recording
   * @param {Change[]} changes
   */
  add(recording, changes) {
    this.#last_ms = Math.max(Date.now(), this.#last_ms + 1);
    const edit = { id: `${this.#last_ms}-${crypto.randomUUID()}`, recording, changes, isKept: true };
    edit.isKept = keep(`edit:${edit.id}`, edit);
    this.edits.push(edit);
    this.dispatchEvent(new Event("change"));
    this.send();
  }

  /** @param {string} recording */
  waitingFor(recording) {
    return this.edits.filter((edit) => edit.recording === recording).flatMap((edit) => edit.changes);
  }

  send = oneAtATime(async () => {
    while (this.edits.length && (await this.#deliver(this.edits[0])));
  });

  /**
   * @param {Edit} edit
   * @returns {Promise<boolean>} Whether to go on at once.
   */
  async #deliver(edit) {
    if (edit.isKept && !kept(`edit:${edit.id}`)) return this.#done(edit, null); // another window has sent it
    try {
      return this.#done(edit, await ask(address(`recordings/${edit.recording}/edits`), edit, PATIENCE_MS));
    } catch (error) {
      if (error instanceof Refused && error.status < 500) return this.#settle(edit, error);
      this.failure = error instanceof Refused ? messageOf(error) : "";
      this.dispatchEvent(new Event("change"));
      setTimeout(this.send, RETRY_MS);
      return false;
    }
  }

  /**
   * @param {Edit} edit
   * @param {Refused} refusal
   */
  async #settle(edit, { theirs, message }) {
    const name = cohort.rows.get(edit.recording)?.name ?? "a recording that is not in this cohort";
    if (!theirs) {
      const choices = { again: "Try again", discard: "Discard my edit" };
      const choice = await choose(`An edit of ${name} cannot be saved`, [message], choices);
      return choice === "again" || this.#done(edit, null);
    }
    const clashes = edit.changes.filter(({ key }) => key in theirs);
    const lines = clashes
      .slice(0, 3)
      .flatMap(({ key, after }) => [`Saved there: ${describe(theirs[key])}`, `Yours here: ${describe(after)}`]);
    if (clashes.length > 3) lines.push(`And ${clashes.length - 3} more.`);
    const choices = { theirs: "Keep what is saved", mine: "Use mine" };
    edit.winner = await choose(`Another window has changed ${name}`, lines, choices);
    return true;
  }

  /**
   * @param {Edit} edit
   * @param {Saved | null} saved
   */
  #done(edit, saved) {
    keep(`edit:${edit.id}`, null);
    this.edits.shift();
    this.failure = "";
    this.sent++;
    this.dispatchEvent(new CustomEvent("saved", { detail: { recording: edit.recording, saved } }));
    this.dispatchEvent(new Event("change"));
    return true;
  }
}

export const outbox = new Outbox();
link.addEventListener("change", () => link.isUp && outbox.send());
outbox.send();

/** @param {Change[]} changes */
export const reversed = (changes) => changes.map(({ key, before, after }) => ({ key, before: after, after: before }));
