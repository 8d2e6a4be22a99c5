// One sound at a time, with its questions. The number keys answer the active question, and then the next is active.
const player = $("player");
let active = 0;

const is_answered = (entry) => study.questions.every((question) => Object.hasOwn(entry.answers, question.name));
const leave_case = () => player.pause();
const show_end = () => {};

function activate(index) {
  active = index % study.questions.length;
  [...$("questions").children].forEach((group, at) => group.classList.toggle("active", at === active));
}

function show_case(item) {
  const entry = entry_of(item);
  const groups = study.questions.map(({ name, text, choices }, index) =>
    radio_group(name, text, choices, entry.answers[name], (choice) => {
      entry.answers[name] = choice;
      activate(index + 1);
      store();
    }));
  $("questions").replaceChildren(...groups);
  activate(0);
  if (study.spectrogram) $("picture").src = `audio/${item.id}.png`;
  player.src = `audio/${item.id}.wav`;
  play(player);
}

function on_key(key) {
  if (key === " ") player.paused ? play(player) : player.pause();
  else if (key === "r") seek(0);
  else if (key === "s" && study.spectrogram) $("show-spectrogram").click();
  else if (/^[1-9]$/.test(key)) {
    const input = $("questions").children[active].querySelectorAll("input")[key - 1];
    if (input?.checked) activate(active + 1);
    else input?.click();
  } else return false;
  return true;
}

function seek(fraction) {
  player.currentTime = fraction * (player.duration || 0);
  play(player);
}

function follow() {
  $("cursor").style.left = `${(100 * player.currentTime) / (player.duration || 1)}%`;
  if (!player.paused) requestAnimationFrame(follow);
}

if (study.spectrogram) {
  $("show-spectrogram").addEventListener("change", (event) => ($("spectrogram").hidden = !event.target.checked));
  $("picture").addEventListener("click", (event) => seek(event.offsetX / event.target.clientWidth));
  for (const name of ["play", "seeked", "loadedmetadata"]) player.addEventListener(name, follow);
}
