// Runs on the browser's audio thread, and passes the microphone's samples on as they are.

const BLOCK = 4096;

/** TypeScript's libraries do not describe this thread. */
const scope = /** @type {{AudioWorkletProcessor: new () => {port: MessagePort}, registerProcessor: Function}} */ (
  /** @type {unknown} */ (globalThis)
);

class Capture extends scope.AudioWorkletProcessor {
  #block = new Float32Array(BLOCK);
  #filled = 0;

  /** @param {Float32Array[][]} inputs */
  process([[samples]]) {
    for (const sample of samples ?? []) {
      this.#block[this.#filled++] = sample;
      if (this.#filled < BLOCK) continue;
      this.port.postMessage(this.#block);
      this.#filled = 0;
    }
    return true;
  }
}

scope.registerProcessor("capture", Capture);
