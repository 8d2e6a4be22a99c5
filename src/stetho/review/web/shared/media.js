// A stretch of a recording: fetching its sound and its spectrogram, and drawing its waveform.
import { colour, line } from "../../../report/web/canvas.js";
import { filteredSound } from "../../../report/web/playback.js";
import { clamp, readWav, valueAt } from "../../../report/web/sound.js";
import { address, request } from "./server.js";

/** @import { Span } from "../../../report/web/playback.js" */
/** @import { Sound } from "../../../report/web/sound.js" */
/** @typedef {Span & {image: ImageBitmap, top_hz: number}} Picture */
/** @typedef {{x: number, y: number, width: number, height: number}} Box */

/**
 * @param {string} id
 * @param {Span} span
 */
export async function fetchSound(id, { start_s, end_s }) {
  const response = await request(address(`recordings/${id}/sound`, { start_s, end_s }));
  return readWav(await response.arrayBuffer(), start_s);
}

/**
 * @param {string} id
 * @param {Span} span
 * @param {number} top_hz
 * @param {number} width
 * @returns {Promise<Picture>}
 */
export async function fetchPicture(id, { start_s, end_s }, top_hz, width) {
  const columns = Math.round(clamp(Math.min(width, 2000 * (end_s - start_s)), 1, 4000));
  const response = await request(address(`recordings/${id}/spectrogram`, { start_s, end_s, top_hz, columns }));
  return { start_s, end_s, top_hz, image: await createImageBitmap(await response.blob()) };
}

/** @type {{of: Sound, band: string, sound: Sound} | undefined} */
let lastHeard;

/** A player's sound through its filter. @param {import("../../../report/web/player.js").Player} player */
export function asHeard({ sound, settings }) {
  const band = `${settings.low_hz}-${settings.high_hz}`;
  if (lastHeard?.of !== sound || lastHeard.band !== band) {
    lastHeard = { of: sound, band, sound: filteredSound(sound, settings) };
  }
  return lastHeard.sound;
}

/**
 * Scaled to what is in view, so that a faint sound shows. A lone pop is cut off rather than flattening the rest.
 * @param {CanvasRenderingContext2D} pen
 * @param {Sound} sound
 * @param {Span} view
 * @param {Box} box
 */
export function drawWaveform(pen, sound, view, { x, y, width, height }) {
  const { samples, rate_hz } = sound;
  const column_s = (view.end_s - view.start_s) / width;
  const isClose = column_s * rate_hz < 2;
  const ranges = Array.from({ length: Math.ceil(width) }, (_, column) => {
    const time_s = view.start_s + column * column_s;
    const first = Math.round((time_s - sound.start_s) * rate_hz);
    if (first < 0 || first >= samples.length) return [0, 0];
    let low = isClose ? valueAt(sound, time_s) : samples[first];
    let high = low;
    for (let i = first; !isClose && i <= first + column_s * rate_hz && i < samples.length; i++) {
      low = Math.min(low, samples[i]);
      high = Math.max(high, samples[i]);
    }
    return [low, high];
  });
  const peaks = Float32Array.from(ranges, ([low, high]) => Math.max(-low, high)).sort();
  const peak = Math.min(peaks[peaks.length - 1], 2.5 * peaks[Math.floor(0.98 * peaks.length)]) || 1;
  /** @param {number} value */
  const yOf = (value) => y + height / 2 - clamp(value / peak, -1, 1) * (height / 2 - 3);
  const points = ranges.flatMap((range, column) => range.map((value) => [x + column + 0.5, yOf(value)]));
  pen.lineJoin = "round";
  line(pen, colour("ink"), isClose ? 1.4 : 0.8, ...points);
}
