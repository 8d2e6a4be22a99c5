// A sound in memory: reading it from WAV, and reading it between its samples.

/**
 * One channel. Times everywhere are seconds in the recording, of which this may be a part.
 * @typedef {object} Sound
 * @property {Float32Array} samples In full scale.
 * @property {number} rate_hz
 * @property {number} start_s The time of the first sample.
 */

/** The interpolating kernel reaches this many samples to each side, and is tabulated at STEPS points a sample. */
const REACH = 12;
const STEPS = 512;
const KERNEL = Float32Array.from({ length: REACH * STEPS + 2 }, (_, step) => {
  const turn = (Math.PI * step) / STEPS;
  const blackman = 0.42 + 0.5 * Math.cos(turn / REACH) + 0.08 * Math.cos((2 * turn) / REACH);
  return step ? (blackman * Math.sin(turn)) / turn : 1;
});

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** @param {Sound} sound */
export const endOf = (sound) => sound.start_s + sound.samples.length / sound.rate_hz;

/**
 * The first channel of a WAV file of 16-bit or floating-point samples, at its own rate. The browser's decoder
 * would resample it, and refuses the low rates of many stethoscopes.
 * @param {ArrayBuffer} file
 * @returns {Sound}
 */
export function readWav(file, start_s = 0) {
  const bytes = new DataView(file);
  let format = 0;
  for (let at = 12; at + 8 <= file.byteLength; ) {
    const name = String.fromCharCode(...new Uint8Array(file, at, 4));
    const body = at + 8;
    const size = Math.min(bytes.getUint32(at + 4, true), file.byteLength - body);
    if (name === "fmt " && size >= 16) format = body;
    if (name === "data" && format) {
      const stride = bytes.getUint16(format + 12, true);
      const bits = bytes.getUint16(format + 14, true);
      if (bits !== 16 && !(bits === 32 && bytes.getUint16(format, true) === 3)) break;
      const samples = new Float32Array(Math.floor(size / stride));
      for (let i = 0, place = body; i < samples.length; i++, place += stride) {
        samples[i] = bits === 16 ? bytes.getInt16(place, true) / 32768 : bytes.getFloat32(place, true) || 0;
      }
      return { samples, rate_hz: bytes.getUint32(format + 4, true), start_s };
    }
    at = body + size + (size % 2);
  }
  throw new Error("The sound is not a WAV file of 16-bit or floating-point samples.");
}

/** @param {string} uri A WAV file as a data URI. */
export function readWavUri(uri, start_s = 0) {
  const letters = atob(uri.slice(uri.indexOf(",") + 1));
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return readWav(bytes.buffer, start_s);
}

/**
 * The sound at any time, by windowed-sinc interpolation. The straight lines that a browser draws between samples
 * would add a whistle to a sound of a low rate.
 * @param {Sound} sound
 * @param {number} time_s
 * @param {number} band The share of the sound's band to keep: under 1 when reading at less than its rate.
 */
export function valueAt({ samples, rate_hz, start_s }, time_s, band = 1) {
  const position = (time_s - start_s) * rate_hz;
  const last = samples.length - 1;
  let sum = 0;
  for (let i = Math.ceil(position - REACH / band); i <= position + REACH / band; i++) {
    const lag = Math.abs(position - i) * band * STEPS;
    const step = Math.floor(lag);
    sum += samples[clamp(i, 0, last)] * (KERNEL[step] + (lag - step) * (KERNEL[step + 1] - KERNEL[step]));
  }
  return sum * band;
}
