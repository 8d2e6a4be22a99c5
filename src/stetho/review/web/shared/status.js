// Says at all times whether every edit is on the disk, and what to do if not.
import { byId } from "../../../report/web/dom.js";
import { outbox } from "./outbox.js";
import { link } from "./server.js";
import { counted } from "./words.js";

let isTyping = false;

/** Text that is still being typed is an edit too. @param {boolean} now */
export function showTyping(now) {
  isTyping = now;
  show();
}

function show() {
  const count = outbox.edits.length + Number(isTyping);
  const isStuck = !link.isUp || Boolean(outbox.failure);
  const waiting = `${counted(count, "edit")} not saved yet`;
  byId("saving").textContent = count ? (isStuck ? waiting : "Saving…") : link.isUp ? "✓ All saved" : "Not connected";
  byId("saving").classList.toggle("waiting", isStuck);
  byId("trouble").hidden = !isStuck;
  byId("trouble").textContent = link.isUp
    ? `${outbox.failure} Your edits are kept in this window, which keeps trying to save them.`
    : "stetho has stopped, or cannot be reached. Your edits are kept in this window. " +
      "Start the same review again, and they will be saved.";
}

outbox.addEventListener("change", show);
link.addEventListener("change", show);
addEventListener("beforeunload", (event) => {
  if (outbox.edits.length) event.preventDefault();
});
show();
