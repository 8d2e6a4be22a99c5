// The Record screen: a take from the microphone, what is heard in it, and saving it into the cohort.
import { controls } from "../../../report/web/controls.js";
import { byId, element } from "../../../report/web/dom.js";
import { Player } from "../../../report/web/player.js";
import { cohort } from "../shared/cohort.js";
import { cardParts } from "../shared/messages.js";
import { address, ask, messageOf, oneAtATime, session } from "../shared/server.js";
import { clock } from "../shared/words.js";
import { listInputs, openMicrophone } from "./microphone.js";

/** @typedef {{blocks: Float32Array<ArrayBuffer>[], count: number, rate_hz: number, isRunning: boolean}} Take */

/** The server takes this many samples: five minutes at 96 kHz. */
const MOST_SAMPLES = 28_700_000;
const LONGEST_S = 300;
/** While recording, the take so far is judged this often, for its first minute. */
const [JUDGED_EVERY_S, JUDGED_UP_TO_S] = [3, 60];
const SITES = ["RUL", "RML", "RLL", "LUL", "LLL", "Trachea", "AV", "PV", "TV", "MV"];

const input = byId("input", HTMLSelectElement);
const [patient, site] = ["patient", "site"].map((id) => byId(id, HTMLInputElement));
const player = new Player();
byId("take-player").append(controls(player));
byId("recordings-folder").textContent = session.recordings_folder;

/** @type {import("./microphone.js").Microphone | null} */
let microphone = null;
/** @type {Take | null} */
let take = null;
let isOpen = false;
let isSaving = false;
let level_db = -70;

/** @param {string} textContent */
const warn = (textContent) => Object.assign(byId("record-trouble"), { textContent, hidden: !textContent });

function draw() {
  const button = byId("take", HTMLButtonElement);
  button.replaceChildren(take?.isRunning ? "Stop " : "Record ", element("kbd", {}, "R"));
  button.classList.toggle("recording", Boolean(take?.isRunning));
  button.disabled = !microphone;
  button.hidden = Boolean(take && !take.isRunning);
  input.disabled = !input.length || Boolean(take?.isRunning);
  byId("connect").hidden = Boolean(microphone);
  byId("taken").hidden = !button.hidden;
  byId("take-clock").hidden = !take?.isRunning;
  for (const id of ["keep", "discard"]) byId(id, HTMLButtonElement).disabled = isSaving;
  if (!take) byId("verdict").hidden = true;
  if (!microphone) byId("level-text").textContent = "The level shows here once the microphone is allowed.";
}

function disconnect() {
  stop();
  microphone?.close();
  microphone = null;
  byId("level", HTMLMeterElement).value = -70;
  draw();
}

const connect = oneAtATime(async () => {
  disconnect();
  const unplugged = () => {
    disconnect();
    input.replaceChildren();
    warn("The input was unplugged. Anything that was recorded until then is kept below.");
  };
  try {
    const opened = await openMicrophone(input.value, onBlock, unplugged);
    microphone = opened;
    input.replaceChildren(...(await listInputs()).map(({ label, deviceId }) => new Option(label, deviceId)));
    input.value = opened.deviceId;
    const left = opened.processing.join(" and ");
    warn(left && `This browser keeps its ${left} on, which spoils chest sounds. Record with another browser.`);
    if (!isOpen) disconnect();
  } catch (error) {
    input.replaceChildren();
    warn(messageOf(error));
  }
  draw();
});

/** @param {Float32Array<ArrayBuffer>} block */
function onBlock(block) {
  const peak = block.reduce((most, sample) => Math.max(most, Math.abs(sample)), 1e-6);
  level_db = Math.max(20 * Math.log10(peak), level_db - 2);
  byId("level", HTMLMeterElement).value = level_db;
  const advice = level_db > -1 ? "too loud; lower the input's volume" : level_db < -55 ? "very faint" : "good";
  byId("level-text").textContent = `Level: ${advice} (${Math.round(level_db)} dB).`;
  if (!take?.isRunning) return;
  const before_s = take.count / take.rate_hz;
  take.blocks.push(block);
  take.count += block.length;
  const length_s = take.count / take.rate_hz;
  byId("take-clock").textContent = clock(length_s);
  if (length_s >= LONGEST_S || take.count >= MOST_SAMPLES) stop();
  else if (length_s < JUDGED_UP_TO_S && length_s % JUDGED_EVERY_S < before_s % JUDGED_EVERY_S) judge();
}

/**
 * @param {string} path
 * @param {Take} sent
 */
const post = (path, { blocks, rate_hz }, query = {}) => ask(address(path, { rate_hz, ...query }), new Blob(blocks));

const judge = oneAtATime(async () => {
  const judged = take;
  if (!judged) return;
  const topic = judged.isRunning ? "Heard so far" : "Heard";
  try {
    const { content, heard, detail } = await post("takes/hear", judged);
    if (judged !== take) return;
    const advice = content === "neither" ? ". Check the input, and hold the chest piece firmly on the skin." : "";
    byId("verdict").replaceChildren(...cardParts({ topic, headline: heard, detail: detail + advice }));
    Object.assign(byId("verdict"), { hidden: false, className: `card ${advice ? "raised" : "good"}` });
  } catch (error) {
    if (judged === take) warn(messageOf(error));
  }
});

function start() {
  if (!microphone || take) return;
  take = { blocks: [], count: 0, rate_hz: microphone.rate_hz, isRunning: true };
  if (!microphone.processing.length) warn("");
  draw();
}

function stop() {
  if (!take?.isRunning) return;
  take.isRunning = false;
  const samples = new Float32Array(take.count);
  for (const [at, block] of take.blocks.entries()) samples.set(block, at * block.length);
  const peak = samples.reduce((most, sample) => Math.max(most, Math.abs(sample)), 1e-6);
  player.load({ samples: samples.map((sample) => (0.95 * sample) / peak), rate_hz: take.rate_hz, start_s: 0 });
  draw();
  judge();
}

function discard() {
  take = null;
  player.pause();
  draw();
}

async function save() {
  if (!take || take.isRunning || isSaving) return;
  const empty = [patient, site].find((field) => !field.value.trim());
  if (empty) {
    warn(`Give the ${empty.id} first. It becomes part of the file's name.`);
    return empty.focus();
  }
  isSaving = true;
  draw();
  try {
    const { id, file, note } = await post("takes", take, { patient: patient.value, site: site.value });
    const saved = ["✓ Saved ", element("a", { href: `#recording/${id}` }, file), element("p", {}, note)];
    byId("takes").prepend(element("li", { className: "card good" }, ...saved));
    site.value = ""; // so that the next take is not saved under this one's site by oversight
    warn("");
    discard();
    cohort.pulse();
  } catch (error) {
    warn(`${messageOf(error)} The recording is kept in this window.`);
  }
  isSaving = false;
  draw();
}

const toggle = () => (take ? stop() : start());
byId("connect").onclick = connect;
input.onchange = connect;
byId("take").onclick = toggle;
byId("keep").onclick = save;
byId("discard").onclick = discard;
for (const field of [patient, site]) {
  field.addEventListener("keydown", (event) => {
    if (event.key !== "Enter") return;
    field.blur();
    save();
  });
}
addEventListener("beforeunload", (event) => {
  if (take) event.preventDefault();
});

/** @type {import("../shared/types.js").Screen} */
export const recordScreen = {
  enter() {
    isOpen = true;
    const rows = [...cohort.rows.values()];
    /** @param {string[]} values */
    const options = (values) => [...new Set(values)].filter(Boolean).map((value) => new Option(value));
    byId("patients").replaceChildren(...options(rows.map((row) => row.patient)));
    byId("sites").replaceChildren(...options([...rows.map((row) => row.site), ...SITES]));
    draw();
    if (input.length) connect();
  },
  leave() {
    isOpen = false;
    player.pause();
    disconnect();
  },
  keys: [
    { keys: ["r"], does: "Record, or stop", run: toggle },
    { keys: [" "], does: "Hear the recording", run: () => take && !take.isRunning && player.toggle() },
    { keys: ["Enter"], does: "Save it", run: save },
  ],
};
