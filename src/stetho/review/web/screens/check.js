// The Quick check screen: one clip at a time, answered with one key.
import { prepare } from "../../../report/web/canvas.js";
import { controls, FILTERS } from "../../../report/web/controls.js";
import { all, byId } from "../../../report/web/dom.js";
import { Player } from "../../../report/web/player.js";
import { endOf } from "../../../report/web/sound.js";
import { cohort } from "../shared/cohort.js";
import { listeningKeys } from "../shared/keys.js";
import { asHeard, drawWaveform, fetchPicture, fetchSound } from "../shared/media.js";
import { complain } from "../shared/messages.js";
import { outbox, reversed } from "../shared/outbox.js";
import { address, ask, Lost, link, oneAtATime, reviewer, session } from "../shared/server.js";
import { remember } from "../shared/storage.js";
import { counted, percent } from "../shared/words.js";

/** @import { Picture } from "../shared/media.js" */
/** @import { Change, Mark, Screen } from "../shared/types.js" */
/** @typedef {{name: string, recording: string, mark: Mark, is_saved: boolean}} Clip */
/** @typedef {{answered: number, yes: number, no: number, unsure: number, share?: Record<string, number>}} Tally */

/** How much is shown, and how much is heard, on each side of a mark. */
const [SHOWN_S, HEARD_S] = [0.6, 0.25];
/** A second press this soon is a slip, since nothing of the new clip has been heard. */
const SLIP_MS = 250;
const PEAK = 0.8;

if (!session.suggestions) for (const choice of all("#screen-check .suggested")) choice.remove();
const [task, order] = ["task", "order"].map((id) => remember(byId(id, HTMLSelectElement)));
const player = new Player();
byId("clip-player").append(controls(player));

/** @type {Clip[]} */
let queue = [];
/** @type {{clip: Clip, changes: Change[]}[]} */
let answered = [];
/** @type {Set<string>} Clips that were answered here, or could not be played. */
const passed = new Set();
/** @type {{clip: Clip, picture?: Picture, since_ms?: number} | null} */
let shown = null;
let question = "";
let isOpen = false;

/** What a breath is asked to hold; empty when suggestions are checked. */
const finding = () => task.value.split("-")[1] ?? "";

/** @param {Mark} mark */
function questionText({ label }) {
  if (finding()) return finding() === "crackle" ? "Do you hear crackles in this breath?" : "Does this breath wheeze?";
  if (task.value === "exclude") return "Should this stretch be left out?";
  if (task.value === "wheeze") return "Is this a wheeze, or another continuous lung sound?";
  return task.value === "beat"
    ? `Is this ${label}?`
    : `Is this ${task.value === "breath" ? "one breath" : "a crackle"}?`;
}

/**
 * A breath in which nothing was heard also counts as reviewed for that sound.
 * @param {Clip} clip
 * @param {string} answer
 * @returns {Change[]}
 */
function changesFor({ mark, is_saved }, answer) {
  const status = finding() ? mark.status : answer === "yes" ? "accepted" : answer === "no" ? "rejected" : "suggested";
  const answers = { ...mark.answers, [question]: answer };
  /** @type {Mark} */
  const after = { ...mark, status, answers, picked: order.value, reviewer };
  const changes = [{ key: `mark:${mark.id}`, before: is_saved ? mark : null, after }];
  const wasClear = mark.answers?.[question] === "no";
  if (!finding() || wasClear === (answer === "no")) return changes;
  const { start_s, end_s } = mark;
  const [id, label] = [`no-${finding()}-in-${mark.id}`, `reviewed: ${finding()}`];
  /** @type {Mark} */
  const clear = { id, start_s, end_s, label, status: "accepted", author: session.rater };
  return [...changes, { key: `mark:${id}`, before: wasClear ? clear : null, after: wasClear ? null : clear }];
}

/** @param {string} word */
function answer(word) {
  if (!shown?.since_ms || performance.now() - shown.since_ms < SLIP_MS) return;
  const { clip } = shown;
  const changes = changesFor(clip, word);
  answered.push({ clip, changes });
  passed.add(clip.name);
  outbox.add(clip.recording, changes);
  advance();
}

function back() {
  const last = answered.pop();
  if (!last) return;
  outbox.add(last.clip.recording, reversed(last.changes));
  if (shown) queue.unshift(shown.clip);
  show(last.clip);
}

function advance() {
  queue = queue.filter(({ name }) => !passed.has(name));
  show(queue.shift());
}

function play() {
  if (!shown?.since_ms) return;
  const { start_s, end_s } = shown.clip.mark;
  const around_s = end_s - start_s < 0.3 ? HEARD_S : 0;
  if (task.value === "beat")
    player.play(player.sound.start_s); // a heart sound is told by the rhythm around it
  else player.playMark(start_s - around_s, end_s + around_s);
}

/** @param {Clip} [clip] */
async function show(clip) {
  const mine = clip ? { clip } : null;
  shown = mine;
  player.pause();
  drawButtons();
  if (!clip) return drawEnd();
  const around_s = task.value === "beat" ? 2 * SHOWN_S : SHOWN_S;
  const start_s = Math.max(clip.mark.start_s - around_s, 0);
  try {
    const end_s = Math.min(clip.mark.end_s + around_s, start_s + 60);
    const span = { start_s, end_s };
    const [sound, picture] = await Promise.all([
      fetchSound(clip.recording, span),
      fetchPicture(clip.recording, span, 1000, 750),
    ]);
    if (shown !== mine) return;
    player.load(sound);
    shown = { clip, picture, since_ms: performance.now() };
    raiseToFullScale();
    byId("question").textContent = questionText(clip.mark);
    byId("clip-source", HTMLAnchorElement).href = `#recording/${clip.recording}`;
    drawButtons();
    drawClip();
    if (isOpen && navigator.userActivation.hasBeenActive) play();
  } catch (error) {
    if (shown !== mine || error instanceof Lost) return; // it is fetched again when the server is back
    complain(error);
    passed.add(clip.name);
    advance();
  }
}

/** Make the stretch in question as loud as it can be through the present filter, whatever lies beside it. */
function raiseToFullScale() {
  if (!shown?.since_ms) return;
  const { start_s, end_s } = shown.clip.mark;
  const { samples, rate_hz, start_s: first_s } = asHeard(player);
  const around_s = task.value === "beat" ? Infinity : HEARD_S;
  const [first, last] = [start_s - around_s, end_s + around_s].map((at_s) => Math.max((at_s - first_s) * rate_hz, 0));
  const peak = samples.subarray(first, last).reduce((most, sample) => Math.max(most, Math.abs(sample)), 0);
  if (!peak || Math.abs(peak - PEAK) < 0.01) return;
  player.load({ ...player.sound, samples: player.sound.samples.map((sample) => (PEAK * sample) / peak) });
}

function drawButtons() {
  for (const word of ["yes", "no", "unsure"]) byId(`answer-${word}`, HTMLButtonElement).disabled = !shown?.since_ms;
  byId("answer-back", HTMLButtonElement).disabled = !answered.length;
  byId("clip").hidden = byId("clip-source").hidden = !shown;
}

function drawEnd() {
  const isMeasuring = cohort.count((row) => !row.is_measured) > 0;
  byId("question").textContent = isMeasuring ? "Looking for clips…" : "There is nothing of this kind left to check.";
}

/** @param {number} time_s */
const shareOf = (time_s) => (time_s - player.sound.start_s) / (endOf(player.sound) - player.sound.start_s);

function drawClip() {
  if (!shown?.picture || !isOpen) return;
  const { pen, width, height } = prepare(byId("clip-picture", HTMLCanvasElement));
  const view = { start_s: player.sound.start_s, end_s: endOf(player.sound) };
  const [first, last] = [shown.clip.mark.start_s, shown.clip.mark.end_s].map((time_s) => width * shareOf(time_s));
  const pad = Math.max(0, 8 - (last - first) / 2);
  drawWaveform(pen, asHeard(player), view, { x: 0, y: 0, width, height: height / 2 });
  pen.drawImage(shown.picture.image, 0, height / 2, width, height / 2);
  pen.fillStyle = "#56b4e926";
  pen.fillRect(first - pad, 0, last - first + 2 * pad, height);
  Object.assign(pen, { strokeStyle: "#2f9be0", lineWidth: 2 });
  pen.strokeRect(first - pad, 1, last - first + 2 * pad, height - 2);
}

/** @param {Tally} tally */
function drawTally({ answered: count, yes, no, unsure, share }) {
  const [measured, total] = [cohort.count((row) => row.is_measured), cohort.rows.size];
  byId("tally-topic").textContent = finding() ? `Breaths with ${finding()}s, so far` : "Precision so far";
  byId("tally").textContent = share
    ? `${percent(share.value)} (95% interval ${percent(share.low)} to ${percent(share.high)})`
    : "Not known yet";
  byId("tally-detail").textContent = [
    `Only clips picked at random count: ${yes} yes, ${no} no; ${unsure} unsure left out.`,
    `${counted(count, "clip")} answered in all.`,
    measured < total ? `They come from the ${measured} of ${counted(total, "recording")} measured so far.` : "",
  ].join(" ");
}

const refresh = oneAtATime(async () => {
  if (!isOpen) return;
  const asked = { task: task.value, order: order.value, skip: [...passed, ...(shown ? [shown.clip.name] : [])] };
  try {
    /** @type {{question: string, clips: Clip[], tally: Tally}} */
    const found = await ask(address("questions"), asked);
    if (!isOpen || asked.task !== task.value || asked.order !== order.value) return;
    question = found.question;
    queue = found.clips.filter(({ name }) => name !== shown?.clip.name);
    drawTally(found.tally);
    if (!shown) advance();
  } catch (error) {
    complain(error);
  }
});

function restart() {
  [queue, answered] = [[], []];
  passed.clear();
  // The heart's rumble would hide a lung sound from the ear and the eye.
  player.set(FILTERS[["beat", "exclude"].includes(task.value) ? 0 : 2][1]);
  show();
  byId("question").textContent = "Looking for clips…";
  refresh();
}

for (const menu of [task, order]) menu.addEventListener("input", restart);
for (const word of ["yes", "no", "unsure"]) byId(`answer-${word}`).onclick = () => answer(word);
byId("answer-back").onclick = back;
byId("clip-picture").onclick = play;
outbox.addEventListener("saved", refresh);
cohort.addEventListener("change", () => queue.length || refresh());
link.addEventListener("change", () => isOpen && link.isUp && shown && !shown.since_ms && show(shown.clip));
addEventListener("resize", drawClip);
player.addEventListener("change", () => {
  raiseToFullScale();
  drawClip();
});
player.addEventListener("time", () => {
  byId("clip-cursor").hidden = !player.playing;
  byId("clip-cursor").style.left = `${100 * shareOf(player.time_s)}%`;
});

/** @type {Screen} */
export const checkScreen = {
  enter() {
    isOpen = true;
    restart();
  },
  leave() {
    isOpen = false;
    player.pause();
  },
  keys: [
    { keys: ["y"], does: "Yes", run: () => answer("yes") },
    { keys: ["n"], does: "No", run: () => answer("no") },
    { keys: ["u"], does: "Unsure", run: () => answer("unsure") },
    { keys: ["b", "Backspace", "Ctrl+z"], does: "Take back the last answer", run: back },
    { keys: [" "], does: "Hear it again", run: () => (player.playing ? player.pause() : play()) },
    ...listeningKeys(player),
  ],
};
