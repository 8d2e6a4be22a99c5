// Draws the open recording: its time axis, waveform, spectrogram and lanes of marks; and the strip of the whole.
import { colour, line, prepare, ticks, write } from "../../../report/web/canvas.js";
import { asHeard, drawWaveform } from "../shared/media.js";
import { clock } from "../shared/words.js";
import { player } from "./editor.js";
import { laneOf } from "./labels.js";

/** @import { Pen } from "../../../report/web/canvas.js" */
/** @import { Mark } from "../shared/types.js" */
/** @import { Editor } from "./editor.js" */
/** @typedef {ReturnType<typeof layOut>} Layout */

const AXIS = 20;
const NARROWEST_MARK = 5;
const SHORT = new Map(Object.entries({ inspiration: "in", expiration: "out", phase: "?", S1: "1", S2: "2" }));
/** The second of a pair has a colour of its own, to be told from the first where no name fits. */
const SECOND = ["S2", "expiration"];

/**
 * Where everything lies on the canvas, in CSS pixels.
 * @param {Editor} editor
 * @param {number} width
 */
export function layOut({ view, lanes }, width) {
  const isNarrow = width < 600;
  const left = isNarrow ? 0 : 68;
  const laneHeight = matchMedia("(pointer: coarse)").matches ? 34 : 26;
  const sound = isNarrow ? 170 : Math.min(Math.max(innerHeight - 590, 200), 400);
  const [pictureTop, lanesTop] = [AXIS + Math.round(0.42 * sound), AXIS + sound];
  const perSecond = (width - left) / (view.end_s - view.start_s);
  /** @param {number} time_s */
  const xOf = (time_s) => left + (time_s - view.start_s) * perSecond;
  return {
    ...{ left, width, lanes, laneHeight, pictureTop, lanesTop, perSecond, xOf },
    height: lanesTop + lanes.length * laneHeight,
    /** @param {number} x */
    timeAt: (x) => view.start_s + (x - left) / perSecond,
    /** @type {(y: number) => (typeof lanes)[number] | undefined} */
    laneAt: (y) => lanes[Math.floor((y - lanesTop) / laneHeight)],
    /** The left and right edge of a span, which is drawn wide enough to be seen. @param {{start_s: number, end_s: number}} span */
    edges({ start_s, end_s }) {
      const pad = Math.max(NARROWEST_MARK - (end_s - start_s) * perSecond, 0) / 2;
      return [xOf(start_s) - pad, xOf(end_s) + pad];
    },
  };
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Editor} editor
 */
export function drawTracks(canvas, editor) {
  const layout = layOut(editor, canvas.clientWidth);
  const { left, width, height, pictureTop, lanesTop, xOf } = layout;
  canvas.style.height = `${height}px`;
  const { pen } = prepare(canvas);
  const { view, picture, dragged, draft } = editor;
  drawFrame(pen, layout, editor);
  pen.save();
  pen.beginPath();
  pen.rect(left, 0, width, height);
  pen.clip();
  drawWaveform(pen, asHeard(player), view, { x: left, y: AXIS, width: width - left, height: pictureTop - AXIS });
  if (picture) {
    const x = xOf(picture.start_s);
    pen.drawImage(picture.image, x, pictureTop, xOf(picture.end_s) - x, lanesTop - pictureTop);
  }
  const chosenId = editor.mark?.id;
  const marks = draft.marks
    .map((mark) => (mark.id === dragged?.id ? dragged : mark))
    .filter((mark) => mark.end_s >= view.start_s && mark.start_s <= view.end_s);
  for (const mark of marks) {
    if (laneOf(mark.label) === "exclude" && mark.status !== "rejected") drawLeftOut(pen, layout, mark);
  }
  for (const mark of marks) drawMark(pen, layout, mark, mark.id === chosenId);
  const chosen = dragged ?? editor.chosen;
  if (chosen) {
    const [first, last] = layout.edges(chosen);
    const bottom = editor.selection ? height : lanesTop;
    pen.fillStyle = "#56b4e938";
    pen.fillRect(first, AXIS, last - first, bottom - AXIS);
    for (const x of [first, last]) line(pen, "#2f9be0", 1, [x, AXIS], [x, bottom]);
  }
  pen.restore();
  drawNames(pen, layout, editor);
  return layout;
}

/** @type {(pen: Pen, layout: Layout, editor: Editor) => void} */
function drawFrame(pen, { left, width, height, lanes, laneHeight, pictureTop, lanesTop, xOf }, { view, lane }) {
  pen.fillStyle = "#000004";
  pen.fillRect(left, pictureTop, width, lanesTop - pictureTop);
  for (const [at, { kind }] of lanes.entries()) {
    pen.fillStyle = kind === lane ? "#e3f1fa" : at % 2 ? colour("wash") : "#fff";
    pen.fillRect(0, lanesTop + at * laneHeight, width, laneHeight);
  }
  const times_s = ticks(view.start_s, view.end_s, (width - left) / 70);
  const digits = Math.max(0, Math.ceil(-Math.log10(times_s[1] - times_s[0] || 0.01) - 1e-6));
  for (const time_s of times_s) {
    const x = Math.round(xOf(time_s)) + 0.5;
    line(pen, colour("line"), 1, [x, 4], [x, pictureTop]);
    if (x < width - 36) write(pen, clock(time_s, digits), x + 4, AXIS / 2 + 1, "left");
  }
  if (left) line(pen, colour("line"), 1, [left - 0.5, 0], [left - 0.5, height]);
}

/** On a narrow screen there is no margin, and the names lie over the tracks. @type {typeof drawFrame} */
function drawNames(pen, { left, lanes, laneHeight, pictureTop, lanesTop }, { picture }) {
  const top_hz = picture?.top_hz ?? 0;
  for (const hz of picture ? ticks(0, top_hz, 4).filter((one) => one > 0 && one < 0.95 * top_hz) : []) {
    const y = lanesTop - ((lanesTop - pictureTop) * hz) / top_hz;
    write(pen, `${hz} Hz`, left ? left - 6 : 4, y, left ? "right" : "left", left ? colour("muted") : "#fff");
  }
  pen.font = `600 ${left ? 11 : 9}px system-ui, sans-serif`;
  for (const [at, { kind, title }] of lanes.entries()) {
    const top = lanesTop + at * laneHeight;
    if (left) {
      write(pen, title, left - 6, top + laneHeight / 2, "right", colour(kind));
      continue;
    }
    pen.fillStyle = "#ffffffd9";
    pen.fillRect(0, top, pen.measureText(title).width + 6, 11);
    write(pen, title, 3, top + 6, "left", colour(kind));
  }
}

/** @type {(pen: Pen, layout: Layout, mark: Mark) => void} */
function drawLeftOut(pen, { edges, lanesTop }, mark) {
  const [first, last] = edges(mark);
  pen.fillStyle = mark.status === "accepted" ? "#cfd6ddc0" : "#cfd6dd80";
  pen.fillRect(first, AXIS, last - first, lanesTop - AXIS);
}

/**
 * An accepted mark is filled, a suggestion is an outline, and a rejected one is struck through.
 * @type {(pen: Pen, layout: Layout, mark: Mark, isChosen: boolean) => void}
 */
function drawMark(pen, { edges, lanes, left, width, laneHeight, lanesTop }, mark, isChosen) {
  const kind = laneOf(mark.label);
  const [first, last] = edges(mark).map((x) => Math.min(Math.max(x, -20), width + 20));
  const top = lanesTop + lanes.findIndex((lane) => lane.kind === kind) * laneHeight + 3.5;
  const [tall, middle] = [laneHeight - 7, top + (laneHeight - 7) / 2];
  const ink = mark.status === "rejected" ? "#9aa5b0" : colour(SECOND.includes(mark.label) ? `${kind}-second` : kind);
  pen.beginPath();
  pen.roundRect(first, top, last - first, tall, 3);
  pen.fillStyle = mark.status === "accepted" ? ink : `${ink}1f`;
  pen.fill();
  pen.setLineDash(mark.status === "suggested" && last - first > 12 && !isChosen ? [4, 2] : []);
  const edge = isChosen ? colour("ink") : mark.status === "accepted" && last - first > 8 ? "#fff" : ink;
  Object.assign(pen, { strokeStyle: edge, lineWidth: isChosen ? 2.5 : 1 });
  pen.stroke();
  pen.setLineDash([]);
  if (mark.status === "rejected") line(pen, ink, 1.5, [first - 3, middle], [last + 3, middle]);
  const [from, to] = [Math.max(first, left), Math.min(last, width)];
  const text = [mark.label.replace(/^exclude: /, "").replace(/^exclude$/, "left out"), SHORT.get(mark.label)].find(
    (one) => one && pen.measureText(one).width < to - from - 2,
  );
  if (text) write(pen, text, (from + to) / 2, middle + 0.5, "center", mark.status === "accepted" ? "#fff" : ink);
}

/**
 * The whole recording with its findings, and the part that is in view.
 * @param {HTMLCanvasElement} canvas
 * @param {Editor} editor
 */
export function drawOverview(canvas, { draft, duration_s, view }) {
  const { pen, width, height } = prepare(canvas);
  const perSecond = width / duration_s;
  const rows = [["breath", "beat"], ["crackle", "murmur"], ["wheeze", "other"], ["exclude"]];
  const inks = new Map(rows.flat().map((kind) => [kind, colour(kind)]));
  const step = (height - 8) / rows.length;
  for (const { label, status, start_s, end_s } of draft.marks) {
    const kind = laneOf(label);
    const row = rows.findIndex((kinds) => kinds.includes(kind));
    if (row < 0 || status === "rejected") continue;
    pen.fillStyle = `${inks.get(kind)}99`;
    pen.fillRect(start_s * perSecond, 5 + row * step, Math.max((end_s - start_s) * perSecond - 1, 1), step - 2);
  }
  const [x, shown] = [view.start_s * perSecond, Math.max((view.end_s - view.start_s) * perSecond, 4)];
  Object.assign(pen, { fillStyle: "#0072b214", strokeStyle: colour("accent"), lineWidth: 2 });
  pen.beginPath();
  pen.roundRect(x + 1, 1, shown - 2, height - 2, 4);
  pen.fill();
  pen.stroke();
}
