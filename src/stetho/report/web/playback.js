// The samples that reach the loudspeaker, worked out a short block at a time, so that an hour starts at once.
import { valueAt } from "./sound.js";

/**
 * How a sound is heard.
 * @typedef {object} Settings
 * @property {boolean} loop
 * @property {number} speed Under 1 slows as a tape does: the pitch falls, and no crackle is doubled or dropped.
 * @property {number} low_hz Sound under this is filtered out; 0 keeps it. In the recording's own frequencies.
 * @property {number} high_hz Sound over this is filtered out; Infinity keeps it.
 * @property {number} gain_db Peaks that would clip are rounded off.
 */

/** @typedef {{start_s: number, end_s: number}} Span */

/** @type {Readonly<Settings>} */
export const AS_RECORDED = { loop: false, speed: 1, low_hz: 0, high_hz: Infinity, gain_db: 0 };

/** Sound fades in and out over this time, since a cut would be heard as a crackle. */
export const FADE_S = 0.015;
const BLOCK_S = 0.25;
/** The ear needs a sound of about this length to judge it. */
const SHORTEST_MARK_S = 0.15;
/** The limiter leaves values under this alone. */
const KNEE = 0.95;
/** The two sections of a fourth-order Butterworth filter. */
const QUALITIES = [0.5412, 1.3066];

/**
 * A mark with enough of its surroundings to be heard, and for the fades to fall outside it.
 * @param {number} start_s
 * @param {number} end_s
 * @returns {Span}
 */
export function withContext(start_s, end_s) {
  const context_s = Math.max(FADE_S, (SHORTEST_MARK_S - (end_s - start_s)) / 2);
  return { start_s: start_s - context_s, end_s: end_s + context_s };
}

/**
 * The silence between the rounds of a loop, in seconds of the recording. Without it a short mark would buzz.
 * @param {Span} span
 */
export const restAfter = (span) => (span.end_s - span.start_s < 1 ? 0.35 : 0);

/**
 * A second-order filter, as a function from each sample to the next output.
 * @param {"low" | "high"} pass
 * @param {number} corner In cycles a sample.
 * @param {number} quality
 * @returns {(value: number) => number}
 */
function section(pass, corner, quality) {
  const warped = Math.tan(Math.PI * corner);
  const scale = 1 / (1 + warped / quality + warped ** 2);
  const outer = pass === "low" ? scale * warped ** 2 : scale;
  const middle = pass === "low" ? 2 * outer : -2 * outer;
  const back1 = 2 * (warped ** 2 - 1) * scale;
  const back2 = (1 - warped / quality + warped ** 2) * scale;
  const state = new Float64Array(2);
  return (value) => {
    const output = outer * value + state[0];
    state[0] = middle * value - back1 * output + state[1];
    state[1] = outer * value - back2 * output;
    return output;
  };
}

/**
 * @param {Settings} settings
 * @param {number} step_s The time from one sample to the next.
 */
function sections({ low_hz, high_hz }, step_s) {
  const corners = /** @type {const} */ ([
    ["high", low_hz * step_s],
    ["low", high_hz * step_s],
  ]);
  return corners
    .filter(([, corner]) => corner > 0 && corner < 0.5)
    .flatMap(([pass, corner]) => QUALITIES.map((quality) => section(pass, corner, quality)));
}

/**
 * A sound as the settings' filter leaves it, for drawing.
 * @param {import("./sound.js").Sound} sound
 * @param {Settings} settings
 */
export function filteredSound(sound, settings) {
  const filters = sections(settings, 1 / sound.rate_hz);
  return { ...sound, samples: filters.reduce((samples, filter) => samples.map(filter), sound.samples) };
}

/** @param {number} value */
function limited(value) {
  const over = Math.abs(value) - KNEE;
  return over <= 0 ? value : Math.sign(value) * (KNEE + (1 - KNEE) * Math.tanh(over / (1 - KNEE)));
}

/**
 * The blocks of a span from `from_s` on, at the loudspeaker's rate. A loop has no last block.
 * @param {import("./sound.js").Sound} sound
 * @param {Span} span
 * @param {Settings} settings
 * @param {number} rate_hz
 * @returns {Generator<Float32Array<ArrayBuffer>, void>}
 */
export function* blocks(sound, span, settings, rate_hz, from_s = span.start_s) {
  const step_s = settings.speed / rate_hz;
  const band = Math.min(1, 1 / (step_s * sound.rate_hz));
  const gain = 10 ** (settings.gain_db / 20);
  const filters = sections(settings, step_s);
  /** @param {number} time_s */
  const filtered = (time_s) => filters.reduce((value, filter) => filter(value), valueAt(sound, time_s, band));

  for (let first_s = from_s; ; first_s = span.start_s) {
    const count = Math.max(Math.round((span.end_s - first_s) / step_s), 1);
    const total = count + (settings.loop ? Math.round(restAfter(span) / step_s) : 0);
    const fade = Math.min(FADE_S * rate_hz, count / 2);
    // The filters settle on the sound before the span, so that their start is not heard.
    for (let i = filters.length ? -Math.round(0.05 / step_s) : 0; i < 0; i++) filtered(first_s + i * step_s);
    for (let done = 0; done < total; ) {
      const block = new Float32Array(Math.min(Math.round(BLOCK_S * rate_hz), total - done));
      for (let i = done; i < Math.min(done + block.length, count); i++) {
        const edge = Math.min(i, count - 1 - i) / fade;
        const value = limited(gain * filtered(first_s + i * step_s));
        block[i - done] = edge < 1 ? value * Math.sin((Math.PI / 2) * edge) ** 2 : value;
      }
      done += block.length;
      yield block;
    }
    if (!settings.loop) return;
  }
}
