// One crackle, expanded in time, with its widths marked.
import { colour, line, prepare, ticks, write } from "../web/canvas.js";
import { clamp, valueAt } from "../web/sound.js";

/** @import { Sound } from "../web/sound.js" */

/** @typedef {{time_s: number, idw_ms: number?, two_cycle_ms: number?, text: string}} Crackle */
/** @typedef {{hz: number, share: number}} HighPass Rumble under `hz` goes if it exceeds `share` of the rest. */

const ROW = 22;
const POINTS = 600;

/** @param {number[]} values */
const peakOf = (values) => Math.max(...values.map(Math.abs));

/**
 * Rumble is taken out where it would hide the crackle, with a windowed sinc close to the filter of the measurement.
 * @param {Sound} sound
 * @param {number[]} times_s
 * @param {HighPass} highPass
 */
function withoutRumble(sound, times_s, highPass) {
  const { samples, rate_hz, start_s } = sound;
  const reach = Math.round(0.025 * rate_hz);
  const turn = (2 * Math.PI * highPass.hz) / rate_hz;
  const taps = Array.from({ length: 2 * reach + 1 }, (_, i) => i - reach).map(
    (lag) => (lag ? Math.sin(turn * lag) / lag : turn) * (1 + Math.cos((Math.PI * lag) / reach)),
  );
  const total = taps.reduce((sum, tap) => sum + tap);
  /** @param {number} at */
  const low = (at) =>
    taps.reduce((sum, tap, i) => sum + tap * samples[clamp(at + i - reach, 0, samples.length - 1)], 0) / total;
  const rumble = times_s.map((time_s) => {
    const position = (time_s - start_s) * rate_hz;
    const at = Math.floor(position);
    return low(at) + (position - at) * (low(at + 1) - low(at));
  });
  const values = times_s.map((time_s) => valueAt(sound, time_s));
  const rest = values.map((value, i) => value - rumble[i]);
  return peakOf(rumble) > highPass.share * peakOf(rest) ? rest : values;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Sound} sound
 * @param {Crackle} crackle
 * @param {HighPass} highPass
 */
export function drawCrackle(canvas, sound, crackle, highPass) {
  const { pen, width, height } = prepare(canvas);
  const [ink, muted] = [colour("ink"), colour("muted")];
  const last_ms = Math.max(20, 1.5 * (crackle.two_cycle_ms ?? 0));
  const first_ms = -0.4 * last_ms;
  const [top, bottom] = [2 * ROW + 6, height - 40];
  const times_ms = Array.from({ length: POINTS }, (_, i) => first_ms + ((last_ms - first_ms) * i) / (POINTS - 1));
  const times_s = times_ms.map((ms) => crackle.time_s + ms / 1000);
  const values = withoutRumble(sound, times_s, highPass);
  const peak = peakOf(values) || 1;
  /** @param {number} ms */
  const x = (ms) => 10 + ((width - 20) * (ms - first_ms)) / (last_ms - first_ms);
  /** @param {number} value */
  const y = (value) => top + ((bottom - top) / 2) * (1 - value / (1.05 * peak));
  pen.font = "13px system-ui, sans-serif";
  for (const { name, ms, digits, level, wash } of [
    { name: "2CD", ms: crackle.two_cycle_ms, digits: 1, level: 0.5 * ROW, wash: "#009e7318" },
    { name: "IDW", ms: crackle.idw_ms, digits: 2, level: 1.5 * ROW, wash: "#e69f0040" },
  ]) {
    if (ms === null) continue;
    pen.fillStyle = wash;
    pen.fillRect(x(0), level, x(ms) - x(0), bottom - level);
    line(pen, muted, 1, [x(0), level], [x(ms), level], [x(ms), bottom]);
    write(pen, `${name} ${ms.toFixed(digits)} ms`, x(0) - 5, level, "right", ink);
  }
  line(pen, muted, 1, [x(0), ROW / 2], [x(0), bottom]);
  line(pen, "#aab4be", 1, [x(first_ms), y(0)], [x(last_ms), y(0)]);
  line(pen, colour("crackle"), 2, ...times_ms.map((ms, i) => [x(ms), y(values[i])]));
  line(pen, ink, 1, [x(first_ms), bottom], [x(last_ms), bottom]);
  for (const ms of ticks(first_ms, last_ms, 6)) write(pen, ms, x(ms), bottom + 12, "center", ink);
  write(pen, "Time from the onset (ms)", width / 2, bottom + 30, "center", ink);
}
