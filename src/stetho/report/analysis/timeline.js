// The drawing of the timeline: lanes of events, over the waveform and the spectrogram.
import { colour, line, prepare, ticks, write } from "../web/canvas.js";
import { clamp } from "../web/sound.js";

/** @import { Pen } from "../web/canvas.js" */
/** @import { Sound } from "../web/sound.js" */

/** @typedef {{start_s: number, end_s: number, texts: string[], kind?: string}} Span The first text that fits is written. */
/** @typedef {{start_s: number, length_s: number}} View */
/**
 * @typedef {object} Events
 * @property {string[]} lanes The names of the lanes of `phases`, `spans` and `wheezes`.
 * @property {Span[]} phases
 * @property {Span[]} spans
 * @property {(Span & {ridge: number[][]})[]} wheezes
 * @property {number[]} clicks_s
 * @property {number[]} breath_starts_s
 * @property {{times_s: number[], wheeze: number[], crackle: number[]}?} trace
 * @property {number} length_s Of the spectrogram, which a page without sound has too.
 * @property {number} top_hz
 */

/** The width of the labels and the height of a lane, in pixels. recording.css has the same. */
export const LEFT = 50;
export const LANE = 22;
const AXIS = 22;
const TRACE = 44;
/** @type {Record<string, string>} */
const PHASE_COLOURS = { inspiration: "#9fd0ee", expiration: "#f6d98c", unknown: "#d5dbe1" };

/**
 * @param {Pen} pen
 * @param {Sound} sound
 * @param {View} view
 * @param {{columns: number, top: number, height: number}} box
 */
function drawWave(pen, { samples, rate_hz, start_s }, view, { columns, top, height }) {
  const first = (view.start_s - start_s) * rate_hz;
  const step = (view.length_s * rate_hz) / columns;
  const ranges = Array.from({ length: columns }, (_, column) => {
    const from = clamp(Math.floor(first + column * step), 0, samples.length - 1);
    const own = samples.subarray(from, from + Math.ceil(step) + 1);
    return [own.reduce((a, b) => Math.min(a, b)), own.reduce((a, b) => Math.max(a, b))];
  });
  // One knock must not flatten the breaths, so the tallest hundredth of the columns may be cut off.
  const peaks = ranges.map(([low, high]) => Math.max(-low, high, 2 ** -15)).sort((a, b) => a - b);
  const peak = Math.min(peaks[columns - 1], 1.5 * peaks[Math.floor(0.99 * (columns - 1))]);
  /** @param {number} value */
  const y = (value) => top + (height / 2) * (1 - clamp(value / peak, -1, 1));
  pen.fillStyle = "#33424f";
  for (const [column, [low, high]] of ranges.entries())
    pen.fillRect(LEFT + column, y(high), 1, Math.max(y(low) - y(high), 1));
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Sound} sound
 * @param {Events} events
 * @param {{view: View, picture: HTMLImageElement, chosen_s?: number, ridges: boolean}} shown
 */
export function drawTimeline(canvas, sound, events, { view, picture, chosen_s, ridges }) {
  const { pen, width, height } = prepare(canvas);
  const { trace } = events;
  const columns = Math.max(width - LEFT, 1);
  const waveTop = 3 * LANE + (trace ? TRACE : 0);
  const bottom = height - AXIS;
  const mapTop = waveTop + (sound.samples.length ? Math.round(0.36 * (bottom - waveTop)) : 0);
  /** @param {number} time_s */
  const x = (time_s) => LEFT + (columns * (time_s - view.start_s)) / view.length_s;
  /** @param {number} hz */
  const y = (hz) => bottom - ((bottom - mapTop) * hz) / events.top_hz;
  /** @type {(span: Span, lane: number, fill: string) => void} */
  const drawSpan = (span, lane, fill) => {
    const left = Math.max(x(span.start_s), LEFT);
    const room = Math.min(x(span.end_s), width) - left;
    if (room <= 0) return;
    pen.fillStyle = fill;
    pen.fillRect(left, lane * LANE + 2, Math.max(room - 1, 1), LANE - 4);
    const text = span.texts.find((text) => pen.measureText(text).width < room - 4);
    if (text) write(pen, text, left + room / 2, (lane + 0.5) * LANE, "center", colour("ink"));
  };

  for (const [lane, name] of events.lanes.entries()) write(pen, name, 0, (lane + 0.5) * LANE, "left");
  if (trace) write(pen, "Prob.", 0, waveTop - TRACE / 2, "left");
  for (const hz of ticks(0, 0.95 * events.top_hz, 5)) write(pen, hz || "0 Hz", LEFT - 5, y(hz) - (hz ? 0 : 5), "right");
  for (const time_s of ticks(view.start_s, view.start_s + view.length_s, Math.max(columns / 70, 5))) {
    line(pen, colour("muted"), 1, [x(time_s), bottom], [x(time_s), bottom + 4]);
    write(pen, `${time_s} s`, x(time_s), bottom + 13, x(time_s) > width - 25 ? "right" : "center");
  }
  pen.beginPath();
  pen.rect(LEFT, 0, columns, bottom);
  pen.clip();
  if (picture.naturalWidth) {
    pen.drawImage(
      picture,
      x(sound.start_s),
      mapTop,
      x(sound.start_s + events.length_s) - x(sound.start_s),
      bottom - mapTop,
    );
  }
  for (const phase of events.phases) drawSpan(phase, 0, PHASE_COLOURS[phase.kind ?? "unknown"]);
  for (const span of events.spans) drawSpan(span, 1, "#e6c3d8");
  for (const wheeze of events.wheezes) drawSpan(wheeze, 2, "#a3e0cd");
  for (const time_s of events.clicks_s) line(pen, "#c3cbd3", 1, [x(time_s), 1.5 * LANE], [x(time_s), 2 * LANE - 4]);
  if (trace) {
    /** @param {number} probability */
    const level = (probability) => waveTop - 2 - (TRACE - 6) * probability;
    for (const edge of [0, 1]) line(pen, "#e3e7eb", 1, [LEFT, level(edge)], [width, level(edge)]);
    for (const [ink, row] of Object.entries({ tone: trace.wheeze, trace: trace.crackle })) {
      line(pen, colour(ink), 1.5, ...trace.times_s.map((time_s, i) => [x(time_s), level(row[i])]));
    }
  }
  for (const start_s of events.breath_starts_s) line(pen, "#aab4be", 1, [x(start_s), 0], [x(start_s), mapTop]);
  if (chosen_s !== undefined) line(pen, "#fcd34d", 5, [x(chosen_s), 2 * LANE], [x(chosen_s), mapTop]);
  if (sound.samples.length) drawWave(pen, sound, view, { columns, top: waveTop + 2, height: mapTop - waveTop - 6 });
  for (const { ridge } of ridges ? events.wheezes : []) {
    line(pen, "#3dfcc0", 1.5, ...ridge.map(([time_s, hz]) => [x(time_s), y(hz)]));
  }
}
