// Gives each clip of a static page a player. clips.html says what a clip holds.
import { controls } from "./controls.js";
import { all, element } from "./dom.js";
import { Player } from "./player.js";
import { endOf, readWavUri } from "./sound.js";

/**
 * A cursor on the picture of a sound, and a click on it to play from there.
 * @param {HTMLElement} strip
 * @param {Player} player
 */
function follow(strip, player) {
  const { start_s } = player.sound;
  const length_s = endOf(player.sound) - start_s;
  const cursor = strip.appendChild(element("i", { className: "clip-cursor", hidden: true }));
  const view = strip.closest(".scroll");
  player.addEventListener("time", () => {
    const share = (player.time_s - start_s) / length_s;
    cursor.hidden = false;
    cursor.style.left = `${100 * share}%`;
    const x = share * strip.clientWidth;
    if (view && player.playing && (x < view.scrollLeft - 20 || x > view.scrollLeft + view.clientWidth + 20)) {
      view.scrollLeft = x - 20;
    }
  });
  strip.addEventListener("click", (event) => {
    if (event.target instanceof HTMLButtonElement) return;
    player.play(start_s + (length_s * (event.clientX - strip.getBoundingClientRect().left)) / strip.clientWidth);
  });
}

for (const clip of all(".clip")) {
  const audio = clip.querySelector("audio");
  if (!audio) continue; // a page of several parts runs this once for each
  const player = new Player(readWavUri(audio.src, Number(clip.dataset.start ?? 0)));
  audio.replaceWith(controls(player));
  for (const strip of all(".clip-strip", clip)) follow(strip, player);
  for (const button of all("button[data-start]", clip)) {
    button.addEventListener("click", () => player.playMark(Number(button.dataset.start), Number(button.dataset.end)));
  }
}
