// An input's raw samples. What a browser does to help speech would remove the sounds of a chest.
import { session } from "../shared/server.js";

const PROCESSING = /** @type {const} */ ({
  echoCancellation: "echo cancelling",
  noiseSuppression: "noise suppression",
  autoGainControl: "gain control",
});
const CURES = new Map([
  ["NotAllowedError", "The browser may not use the microphone. Allow it beside the address, and try again."],
  ["NotFoundError", "No microphone was found. Plug the stethoscope in, and try again."],
  ["OverconstrainedError", "That input is gone. Plug it in again, or choose another."],
  ["NotReadableError", "Another program is using this input. Close it, and try again."],
]);

/**
 * @typedef {object} Microphone
 * @property {string} deviceId
 * @property {number} rate_hz
 * @property {string[]} processing What the browser would not switch off.
 * @property {() => void} close
 */

/**
 * @param {string} deviceId Empty for the default input.
 * @param {(block: Float32Array<ArrayBuffer>) => void} onBlock
 * @param {() => void} onUnplugged
 * @returns {Promise<Microphone>}
 */
export async function openMicrophone(deviceId, onBlock, onUnplugged) {
  const off = Object.fromEntries(Object.keys(PROCESSING).map((name) => [name, false]));
  const audio = { ...off, ...(deviceId ? { deviceId: { exact: deviceId } } : {}) };
  const stream = await navigator.mediaDevices.getUserMedia({ audio }).catch((error) => {
    throw new Error(CURES.get(error.name) ?? `The input cannot be opened: ${error.message}`);
  });
  const [track] = stream.getAudioTracks();
  const settings = track.getSettings();
  const context = new AudioContext({ sampleRate: settings.sampleRate }); // the input's own, so nothing is resampled
  await context.audioWorklet.addModule(`/${session.key}/review/web/screens/capture-worklet.js`);
  // Channels are mixed, since a stethoscope may be on either side of a stereo input.
  const options = /** @type {const} */ ({ numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit" });
  const capture = new AudioWorkletNode(context, "capture", options);
  capture.port.onmessage = ({ data }) => onBlock(data);
  context.createMediaStreamSource(stream).connect(capture);
  context.resume();
  track.onended = onUnplugged;
  const isOn = new Map(Object.entries(settings));
  return {
    deviceId: settings.deviceId ?? "",
    rate_hz: context.sampleRate,
    processing: Object.entries(PROCESSING).flatMap(([name, words]) => (isOn.get(name) ? [words] : [])),
    close() {
      capture.port.onmessage = null;
      track.stop();
      context.close();
    },
  };
}

export async function listInputs() {
  return (await navigator.mediaDevices.enumerateDevices()).filter(({ kind, label }) => kind === "audioinput" && label);
}
