// One sound at a time, with its questions. The number keys answer the active question, and then the next is active.
import { all, byId } from "../web/dom.js";
import { audio, currentItem, entryOf, keepChange, openPage, play, radioGroup } from "./listening.js";
import { study } from "./progress.js";

let active = 0;

/** @param {number} index */
function activate(index) {
  active = index % study.questions.length;
  for (const [at, group] of all("#questions > *").entries()) group.classList.toggle("active", at === active);
}

function showAnswers() {
  const groups = study.questions.map((question, index) =>
    radioGroup(question, entryOf().answers[question.name], (choice) => {
      entryOf().answers[question.name] = choice;
      activate(index + 1);
      keepChange();
    }),
  );
  byId("questions").replaceChildren(...groups);
  activate(active);
}

function showCase() {
  active = 0;
  showAnswers();
  if (study.spectrogram) byId("picture", HTMLImageElement).src = `audio/${currentItem().id}.png`;
  audio.src = `audio/${currentItem().id}.wav`;
  play();
}

/** @param {string} key */
function onKey(key) {
  if (key === " ") audio.paused ? play() : audio.pause();
  else if (key === "r") seek(0);
  else if (key === "s" && study.spectrogram) byId("show-spectrogram").click();
  else if (/^[1-9]$/.test(key)) {
    const input = all("#questions .active input")[Number(key) - 1];
    if (input?.matches(":checked")) activate(active + 1);
    else input?.click();
  } else return false;
  return true;
}

/** @param {number} fraction */
function seek(fraction) {
  audio.currentTime = fraction * (audio.duration || 0);
  play();
}

function follow() {
  byId("cursor").style.left = `${(100 * audio.currentTime) / (audio.duration || 1)}%`;
  if (!audio.paused) requestAnimationFrame(follow);
}

if (study.spectrogram) {
  const shown = byId("show-spectrogram", HTMLInputElement);
  shown.addEventListener("change", () => {
    byId("spectrogram").hidden = !shown.checked;
  });
  byId("picture").addEventListener("click", (event) => seek(event.offsetX / byId("picture").clientWidth));
  for (const name of ["play", "seeked", "loadedmetadata"]) audio.addEventListener(name, follow);
}
openPage({
  showCase,
  showAnswers,
  onKey,
  leaveCase: () => audio.pause(),
  isAnswered: (entry) => study.questions.every((question) => Object.hasOwn(entry.answers, question.name)),
});
