// The page of one recording: what its clicks and keys do. Times are seconds in the recording.
import { controls } from "../web/controls.js";
import { all, byId, element, pageData } from "../web/dom.js";
import { Player } from "../web/player.js";
import { clamp, readWavUri } from "../web/sound.js";
import { drawCrackle } from "./crackle.js";
import { drawTimeline, LANE, LEFT } from "./timeline.js";

/** @import { Crackle, HighPass } from "./crackle.js" */
/** @import { Events } from "./timeline.js" */

const SHORTEST_VIEW_S = 0.2;
/** @type {Record<string, number>} */
const STEPS = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };

/** @type {Events & {start_s: number, spectrogram: string, crackles: Crackle[], first_crackle: number, high_pass: HighPass}} */
const data = pageData("analysis-data");
const audio = document.querySelector("#sound");
const silence = { samples: new Float32Array(), rate_hz: 8000, start_s: data.start_s };
const sound = audio instanceof HTMLAudioElement ? readWavUri(audio.src, data.start_s) : silence;
const player = new Player(sound);
const { length_s } = data;
const view = { start_s: sound.start_s, length_s };
const timeline = byId("timeline");
const pan = byId("pan", HTMLInputElement);
const ridges = data.wheezes.length ? byId("ridges", HTMLInputElement) : null;
const picture = element("img", { src: data.spectrogram, onload: draw });
const marks = data.crackles.map(({ text }) =>
  element("button", { type: "button", title: text, ariaLabel: text, ariaPressed: "false" }),
);
let chosen = -1;

/** @param {number} time_s */
const share = (time_s) => (time_s - view.start_s) / view.length_s;
/** @param {number} time_s */
const inView = (time_s) => share(time_s) >= 0 && share(time_s) <= 1;

function draw() {
  const shown = { view, picture, chosen_s: data.crackles[chosen]?.time_s, ridges: Boolean(ridges?.checked) };
  drawTimeline(byId("lanes", HTMLCanvasElement), sound, data, shown);
  Object.assign(byId("shading").style, {
    left: `${100 * share(sound.start_s)}%`,
    width: `${(100 * length_s) / view.length_s}%`,
  });
  for (const [index, { time_s }] of data.crackles.entries()) {
    marks[index].hidden = !inView(time_s);
    marks[index].style.left = `${100 * share(time_s)}%`;
  }
  const reachable = [marks[chosen], ...marks].find((mark) => mark && !mark.hidden);
  for (const mark of marks) mark.tabIndex = mark === reachable ? 0 : -1;
}

function drawChosen() {
  draw();
  if (chosen >= 0) drawCrackle(byId("expanded", HTMLCanvasElement), sound, data.crackles[chosen], data.high_pass);
}

function placeCursor() {
  byId("cursor").style.left = `${100 * share(player.time_s)}%`;
}

/** @param {number} start_s */
function show(start_s, span_s = view.length_s) {
  view.length_s = Math.min(span_s, length_s);
  const spare_s = length_s - view.length_s;
  view.start_s = clamp(start_s, sound.start_s, sound.start_s + spare_s);
  pan.hidden = byId("zoom-out", HTMLButtonElement).disabled = spare_s < 1e-6;
  byId("zoom-in", HTMLButtonElement).disabled = view.length_s <= SHORTEST_VIEW_S;
  pan.valueAsNumber = pan.hidden ? 0 : (view.start_s - sound.start_s) / spare_s;
  draw();
  placeCursor();
}

/** @param {number} time_s */
function reveal(time_s) {
  if (!inView(time_s)) show(time_s - 0.1 * view.length_s);
}

/** @param {number} factor */
function zoom(factor) {
  const onCursor = player.time_s > view.start_s && inView(player.time_s);
  const span_s = Math.max(factor * view.length_s, SHORTEST_VIEW_S);
  show((onCursor ? player.time_s : view.start_s + view.length_s / 2) - span_s / 2, span_s);
}

/** @param {number} index */
function choose(index) {
  if (chosen >= 0) marks[chosen].ariaPressed = "false";
  chosen = clamp(index, 0, marks.length - 1);
  marks[chosen].ariaPressed = "true";
  byId("crackle-count").textContent = `${chosen + 1} of ${marks.length}`;
  byId("crackle-text").textContent = data.crackles[chosen].text;
  const [dot] = all(`#plane [data-index="${chosen}"]`);
  byId("ring").style.display = dot ? "" : "none";
  for (const name of ["cx", "cy"]) byId("ring").setAttribute(name, dot?.getAttribute(name) ?? "0");
  reveal(data.crackles[chosen].time_s);
  drawChosen();
}

/** @param {number} index */
function hear(index, around_s = 0) {
  choose(index);
  const { time_s, two_cycle_ms } = data.crackles[chosen];
  player.playMark(time_s - around_s, time_s + (two_cycle_ms ?? 10) / 1000 + around_s);
}

/** @param {number} index */
function pick(index) {
  hear(index);
  marks[chosen].focus({ preventScroll: true });
  byId("expanded").scrollIntoView({ block: "nearest" });
}

/** @param {Event} event */
const markOf = (event) => marks.indexOf(/** @type {HTMLButtonElement} */ (event.target));

// Marks may lie over each other, and a finger is wider than one: a click goes to the nearest.
timeline.addEventListener("click", (event) => {
  if (markOf(event) >= 0 && !event.detail) return pick(markOf(event));
  const box = timeline.getBoundingClientRect();
  const pixel_s = view.length_s / (box.width - LEFT);
  const time_s = view.start_s + (event.clientX - box.left - LEFT) * pixel_s;
  const lane = Math.floor((event.clientY - box.top) / LANE);
  const spans = [data.phases, data.spans, data.wheezes][lane] ?? [];
  const toSpans_s = spans.map(({ start_s, end_s }) => Math.max(start_s - time_s, time_s - end_s));
  const toCrackles_s = data.crackles.map((crackle) => Math.abs(crackle.time_s - time_s));
  const [span_s, crackle_s] = [Math.min(...toSpans_s), Math.min(...toCrackles_s)];
  if (span_s < 8 * pixel_s) {
    const { start_s, end_s } = spans[toSpans_s.indexOf(span_s)];
    player.playMark(start_s, end_s);
  } else if (crackle_s < (lane === 1 ? 20 : 4) * pixel_s) pick(toCrackles_s.indexOf(crackle_s));
  else player.seek(time_s);
});
timeline.addEventListener("keydown", (event) => {
  const step = STEPS[event.key];
  const index = markOf(event);
  if (step && index >= 0) pick(index + step);
  else if (step) {
    player.seek(player.time_s + (step * view.length_s) / 20);
    reveal(player.time_s);
  } else if (event.key === " " && index < 0) player.toggle();
  else return;
  event.preventDefault();
});
player.addEventListener("time", () => {
  if (player.playing) reveal(player.time_s);
  placeCursor();
});
byId("zoom-in").addEventListener("click", () => zoom(0.5));
byId("zoom-out").addEventListener("click", () => zoom(2));
ridges?.addEventListener("change", draw);
pan.addEventListener("input", () => show(sound.start_s + pan.valueAsNumber * (length_s - view.length_s)));
for (const button of all("#wheezes button")) {
  button.addEventListener("click", () => player.playMark(Number(button.dataset.start), Number(button.dataset.end)));
}

audio?.replaceWith(controls(player));
byId("marks").append(...marks);
if (marks.length) {
  byId("earlier").addEventListener("click", () => hear(chosen - 1));
  byId("later").addEventListener("click", () => hear(chosen + 1));
  byId("listen").addEventListener("click", () => hear(chosen));
  byId("listen-around").addEventListener("click", () => hear(chosen, 0.5));
  for (const dot of all("#plane [data-index]")) dot.addEventListener("click", () => hear(Number(dot.dataset.index)));
  choose(data.first_crackle);
}
new ResizeObserver(drawChosen).observe(timeline);
show(sound.start_s);
