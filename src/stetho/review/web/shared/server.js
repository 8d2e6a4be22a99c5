// Calling the server, and knowing whether it is there.

/**
 * @typedef {object} Session
 * @property {string} id The same for each run of one review.
 * @property {string} token That of the printed address, which is new at each run.
 * @property {string} key This page's own, which a later run of the review accepts too.
 * @property {string} version
 * @property {string} title
 * @property {string} rater
 * @property {boolean} blind
 * @property {boolean} suggestions
 * @property {boolean} has_model
 * @property {string} marks_folder
 * @property {string} recordings_folder
 * @property {string} last The recording that was opened last.
 * @property {Record<string, string>} labels Those that stetho knows, each with its kind of sound.
 */

/** @type {Session} */
export const session = await (await fetch("api/session")).json();

/** Who decides on a suggestion. Without any name, the detector that made it would pass for its reviewer. */
export const reviewer = session.rater || "an unnamed rater";

/** The server did not answer, or is no longer this review's. */
export class Lost extends Error {
  message = "stetho cannot be reached. Start it again, and try once more.";
}

/** The server answered with an error. */
export class Refused extends Error {
  /**
   * @param {number} status
   * @param {{error: string, theirs?: Record<string, import("./types.js").Value>}} answer
   */
  constructor(status, answer) {
    super(answer.error);
    this.status = status;
    this.theirs = answer.theirs;
  }
}

/** Sends "change" when the server is lost, and when it is back. */
export const link = Object.assign(new EventTarget(), { isUp: true });

/** @param {boolean} isUp */
function setLink(isUp) {
  if (link.isUp === isUp) return;
  link.isUp = isUp;
  link.dispatchEvent(new Event("change"));
}

/**
 * @param {string} path
 * @param {Record<string, string | number>} query
 */
export function address(path, query = {}) {
  const text = new URLSearchParams(Object.entries(query).map(([name, value]) => [name, String(value)])).toString();
  return `/${session.key}/api/${path}${text && `?${text}`}`;
}

/**
 * @param {string} url
 * @param {object} [body] Posted as it is if it is a Blob, and else as JSON.
 * @param {number} [patience_ms]
 */
export async function request(url, body, patience_ms) {
  const options = {
    method: body ? "POST" : "GET",
    body: body instanceof Blob || !body ? body : JSON.stringify(body),
    signal: patience_ms ? AbortSignal.timeout(patience_ms) : null,
  };
  const response = await fetch(url, options).catch(() => null);
  if (!response || (!response.ok && response.headers.get("Content-Type") !== "application/json")) {
    setLink(false);
    throw new Lost();
  }
  setLink(true);
  if (!response.ok) throw new Refused(response.status, await response.json());
  return response;
}

/** @type {(...given: Parameters<typeof request>) => Promise<any>} */
export const ask = async (...given) => (await request(...given)).json();

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/**
 * A function that runs `work` once at a time. Calls that come meanwhile make it run once more.
 * @param {() => Promise<void>} work
 */
export function oneAtATime(work) {
  let isRunning = false;
  let isWanted = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await work();
      }
    } finally {
      isRunning = false;
    }
  };
}
