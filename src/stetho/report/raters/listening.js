// What every protocol's page shares: the rater, moving between the items, and saving.
// Its sounds are files beside the page, which a script may not read from disk, so an <audio> element plays them.
import { byId, element } from "../web/dom.js";
import { fromFile, merge, orderFor, recall, remember, slotOf, study, toFile } from "./progress.js";

/** @import { Entry, Item, Progress } from "./progress.js" */
/**
 * @typedef {object} Protocol
 * @property {() => void} showCase
 * @property {() => void} showAnswers Draw the current item's answers again, as another tab has changed them.
 * @property {() => void} leaveCase
 * @property {() => void} [showEnd]
 * @property {(entry: Entry) => boolean} isAnswered
 * @property {(key: string) => boolean} onKey Whether it had a use for the key.
 */

export const audio = byId("player", HTMLAudioElement);
/** @type {Protocol} */
let protocol;
/** @type {Progress} */
let progress;
/** @type {Item[]} Empty until a rater begins. */
let order = [];
/** @type {number?} */
let shownAt_ms = null;

export const currentItem = () => order[progress.position];

export function entryOf(item = currentItem()) {
  progress.entries[item.id] ??= { item: item.id, answers: {}, seconds: 0 };
  return progress.entries[item.id];
}

/** @param {Item} item */
const isAnswered = (item) => protocol.isAnswered(entryOf(item));
export const answeredItems = () => order.filter(isAnswered);

/**
 * @param {"problem" | "notice"} id
 * @param {string} text
 */
function say(id, text) {
  byId(id).textContent = text;
  byId(id).hidden = !text;
}

/** Take in what other tabs have kept. */
function catchUp() {
  merge(progress, Object.values(recall(slotOf(progress.rater))?.entries ?? {}));
  const count = answeredItems().length;
  byId("status").textContent = `${progress.rater}: ${count} of ${order.length} answered`;
  byId("progress", HTMLProgressElement).value = count;
}

function store() {
  catchUp();
  if (!remember(slotOf(progress.rater), progress)) {
    say("problem", "This browser does not keep your progress. Save your answers before you close or reload the page.");
  }
}

/** Keep a change to the current item's entry. */
export function keepChange() {
  // A correction is later than what it corrects, even if that came from a computer whose clock is ahead.
  const before_ms = Date.parse(entryOf().changed ?? "") || 0;
  entryOf().changed = new Date(Math.max(Date.now(), before_ms + 1)).toISOString();
  say("notice", "");
  store();
}

/** @param {Progress} begun */
function begin(begun) {
  progress = begun;
  order = orderFor(progress.rater);
  remember("current", progress.rater);
  byId("welcome").hidden = true;
  byId("study").hidden = false;
  go(progress.position);
}

function stopClock() {
  if (shownAt_ms === null) return;
  entryOf().seconds = Math.round(10 * entryOf().seconds + (performance.now() - shownAt_ms) / 100) / 10;
  shownAt_ms = null;
  protocol.leaveCase();
}

/** @param {number} position */
function go(position) {
  stopClock();
  progress.position = Math.max(0, Math.min(position, order.length));
  store();
  const ended = progress.position === order.length;
  const left = order.length - answeredItems().length;
  byId("case").hidden = byId("next").hidden = ended;
  byId("end").hidden = !ended;
  byId("unanswered").hidden = !ended || !left;
  byId("previous", HTMLButtonElement).disabled = progress.position === 0;
  byId("save").classList.toggle("primary", ended);
  if (ended) {
    const open = left ? `${left} of ${order.length} are not answered yet. ` : "";
    byId("end-text").textContent = `${open}Press “Save answers”, and send the file to whoever runs the study.`;
    protocol.showEnd?.();
  } else {
    byId("position").textContent = `${study.noun} ${progress.position + 1} of ${order.length}`;
    byId("case").dataset.item = currentItem().id;
    shownAt_ms = performance.now();
    protocol.showCase();
  }
  byId(ended ? "end-title" : "position").focus();
}

/**
 * @param {import("./progress.js").Question} question
 * @param {string | undefined} chosen
 * @param {(choice: string) => void} onChoice
 */
export function radioGroup({ name, text, choices }, chosen, onChoice) {
  const labels = choices.map((choice, index) => {
    const input = element("input", { type: "radio", name, value: choice, checked: choice === chosen });
    input.addEventListener("change", () => onChoice(choice));
    const key = element("kbd", { ariaHidden: "true", hidden: index > 8 }, String(index + 1));
    return element("label", { className: "choice" }, input, choice, key);
  });
  return element("fieldset", {}, element("legend", {}, text), element("div", { className: "choices" }, ...labels));
}

export function play() {
  audio.play().catch(() => {}); // a browser may refuse until the rater presses play
}

function save() {
  store();
  const file = new Blob([JSON.stringify(toFile(progress), null, 1)], { type: "application/json" });
  const name = `answers-${progress.rater.replace(/[^\p{L}\p{N}]+/gu, "-")}-${study.id.slice(0, 6)}.json`;
  element("a", { href: URL.createObjectURL(file), download: name }).click();
  const count = `${answeredItems().length} of ${order.length} answered`;
  say(
    "notice",
    `Saved as ${name}, with ${count}. Look for it among your downloads. If you change an answer, save again.`,
  );
  byId("notice").scrollIntoView({ block: "nearest" });
}

/** @param {File} file */
async function resume(file) {
  const saved = fromFile(await file.text());
  say(
    "problem",
    saved ? "" : `${file.name} does not hold answers to this study. Choose the file that this page saved.`,
  );
  if (!saved) return;
  const { rater, group, sitting } = saved;
  /** @type {Progress} */
  const joined = { rater, group, sitting, position: 0, entries: recall(slotOf(rater))?.entries ?? {} };
  merge(joined, saved.answers);
  remember(slotOf(rater), joined);
  const kept = saved.answers.filter(({ item, answers }) =>
    Object.entries(answers).some(([name, choice]) => joined.entries[item].answers[name] !== choice),
  ).length;
  const open = orderFor(rater).findIndex(({ id }) => !(joined.entries[id] && protocol.isAnswered(joined.entries[id])));
  begin({ ...joined, position: open < 0 ? study.items.length : open });
  say("notice", `Loaded ${file.name}.${kept ? ` Answers that you changed here since then were kept: ${kept}.` : ""}`);
}

/** @param {KeyboardEvent} event */
function onKeyDown(event) {
  if (!order.length || event.ctrlKey || event.metaKey || event.altKey || event.repeat) return;
  const key = event.key.toLowerCase();
  const target = /** @type {Element} */ (event.target);
  if (target.matches("button, audio, summary, [type=checkbox]") && (key === " " || key === "enter")) return;
  const arrows = !target.matches("audio, [type=radio]");
  if (key === "n" || key === "enter" || (arrows && key === "arrowright")) go(progress.position + 1);
  else if (key === "p" || (arrows && key === "arrowleft")) go(progress.position - 1);
  else if (!currentItem() || !protocol.onKey(key)) return;
  event.preventDefault();
}

/** The second half of a double click that turned the page is dropped, whatever now lies under the pointer. */
function dropDoubleClicks() {
  let turned = false;
  /** @param {MouseEvent} event */
  const onClick = (event) => {
    if (turned && event.detail > 1) {
      event.preventDefault();
      event.stopPropagation();
    } else turned = /** @type {Element} */ (event.target).matches("#start, #next, #previous, #unanswered, #submit");
  };
  document.addEventListener("click", onClick, { capture: true });
}

/** @param {Protocol} chosen */
export function openPage(chosen) {
  protocol = chosen;
  const welcome = byId("welcome", HTMLFormElement);
  const picker = byId("resume", HTMLInputElement);
  welcome.addEventListener("submit", (event) => {
    event.preventDefault();
    const rater = byId("rater", HTMLInputElement).value.trim().replace(/\s+/g, " ");
    const sitting = crypto.getRandomValues(new Uint32Array(2)).join("-");
    const kept = recall(slotOf(rater)) ?? { rater, group: "", sitting, position: 0, entries: {} };
    begin({ ...kept, group: byId("group", HTMLInputElement).value.trim() || kept.group });
  });
  picker.addEventListener("change", () => picker.files?.[0] && resume(picker.files[0]));
  byId("next").addEventListener("click", () => go(progress.position + 1));
  byId("previous").addEventListener("click", () => go(progress.position - 1));
  byId("unanswered").addEventListener("click", () => go(order.findIndex((item) => !isAnswered(item))));
  byId("save").addEventListener("click", save);
  byId("leave").addEventListener("click", () => {
    stopClock();
    store();
    remember("current", null);
    order = [];
    say("notice", "");
    welcome.reset();
    byId("study").hidden = true;
    welcome.hidden = false;
    byId("rater").focus();
  });
  audio.addEventListener("error", () =>
    say("problem", "The sound cannot be played. Unpack the whole folder, so that “audio” lies beside this page."),
  );
  window.addEventListener("storage", () => {
    if (!order.length) return;
    progress.sitting = recall(slotOf(progress.rater))?.sitting ?? progress.sitting;
    catchUp();
    if (currentItem()) protocol.showAnswers();
  });
  document.addEventListener("keydown", onKeyDown);
  dropDoubleClicks();
  const kept = recall(slotOf(recall("current") ?? ""));
  if (kept) begin(kept);
}
