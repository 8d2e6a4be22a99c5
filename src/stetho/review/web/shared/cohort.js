// The list of recordings. A regular pulse brings what the server has measured, and what other windows have saved.
import { address, ask, Lost, oneAtATime, session } from "./server.js";

/** @import { Row } from "./types.js" */

const BUSY_MS = 700;
const IDLE_MS = 2000;
const PATIENCE_MS = 20_000;

/** Sends "change", with the ids of the rows that changed as its detail. */
class Cohort extends EventTarget {
  /** @type {Map<string, Row>} */
  rows = new Map();
  /** @type {string[]} The ids as the Cohort screen last listed them, which is the order of "next". */
  order = [];
  /** @type {string[]} */
  #wanted = [];
  #turn = 0;
  #timer = 0;

  async load() {
    /** @type {Row[]} */
    const listed = await ask(address("recordings"));
    this.rows = new Map(listed.map((row) => [row.id, Object.assign(this.rows.get(row.id) ?? row, row)]));
    this.order = [];
  }

  /** @param {(row: Row) => unknown} holds */
  count(holds) {
    let count = 0;
    for (const row of this.rows.values()) if (holds(row)) count++;
    return count;
  }

  /**
   * Have these recordings measured first, and watched for changes.
   * @param {string[]} ids
   */
  want(ids) {
    this.#wanted = ids;
    this.#pulseIn(100);
  }

  /** @param {number} wait_ms */
  #pulseIn(wait_ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(this.pulse, wait_ms);
  }

  pulse = oneAtATime(async () => {
    let isBusy = false;
    try {
      const sent = { token: session.token, turn: this.#turn, wanted: this.#wanted };
      /** @type {{token: string, turn: number, count: number, rows: Row[]}} */
      const { token, turn, count, rows } = await ask(address("pulse"), sent, PATIENCE_MS);
      const isOtherList = token !== session.token || count !== this.rows.size;
      if (isOtherList) await this.load();
      if (token !== session.token) history.replaceState(null, "", `/${token}/${location.hash}`); // for a reload
      session.token = token;
      this.#turn = turn;
      for (const row of rows) Object.assign(this.rows.get(row.id) ?? {}, row);
      if (rows.length || isOtherList) {
        this.dispatchEvent(new CustomEvent("change", { detail: rows.map((row) => row.id) }));
      }
      isBusy = this.#wanted.some((id) => !this.rows.get(id)?.is_measured);
    } catch (error) {
      if (!(error instanceof Lost)) throw error;
    } finally {
      this.#pulseIn(isBusy ? BUSY_MS : IDLE_MS);
    }
  });
}

export const cohort = new Cohort();
await cohort.load();
addEventListener("focus", cohort.pulse);

/** The recording to go on with: the last one that was open, or else the next that is not reviewed. */
export function resumed() {
  const ids = [...cohort.rows.keys()];
  const at = Math.max(ids.indexOf(session.last), 0);
  const rows = [...ids.slice(at), ...ids.slice(0, at)].map((id) => cohort.rows.get(id));
  return rows.find((row) => row?.state !== "reviewed" && !row?.problem);
}
