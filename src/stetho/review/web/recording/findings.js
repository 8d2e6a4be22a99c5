// The measurements beside the open recording. They are fetched again whenever its marks have been saved.
import { byId, element } from "../../../report/web/dom.js";
import { cardParts } from "../shared/messages.js";
import { address, ask, Lost, messageOf, oneAtATime, session } from "../shared/server.js";

/** @import { Findings } from "../shared/types.js" */
/** @import { Editor } from "./editor.js" */

/** @param {string} text */
const warning = (text) => element("p", { className: "warning" }, text);

/** @param {Findings} findings */
function draw({ cards, cautions, problems, features }) {
  byId("cards").replaceChildren(
    ...cards.map((card) => element("div", { className: card.raised ? "card raised" : "card" }, ...cardParts(card))),
  );
  const notes = cautions.map((text) => element("p", { className: "muted" }, text));
  byId("cautions").replaceChildren(...problems.map(warning), ...notes);
  const rows = Object.entries(features).map(([name, value]) =>
    element("tr", {}, element("td", {}, name), element("td", {}, String(value ?? "–"))),
  );
  byId("features").replaceChildren(...rows);
  byId("all-features").hidden = !rows.length;
}

/** @param {Editor} editor */
async function showCall(editor) {
  const lines = await ask(address(`recordings/${editor.id}/call`)).catch((error) => ["No call", messageOf(error)]);
  if (editor.isClosed) return;
  const [headline, ...reasons] = lines.filter(Boolean);
  const parts = cardParts({ topic: "Model", headline, detail: "" });
  byId("call").replaceChildren(...parts, ...reasons.map((/** @type {string} */ line) => element("p", {}, line)));
  byId("call").hidden = false;
}

export class Measurements {
  /** Whether the suggestions are on screen, or none will come. Until then "Reviewed" would wipe them unseen. */
  isReady = !session.suggestions;

  /** @param {Editor} editor */
  constructor(editor) {
    this.editor = editor;
    const waiting = { topic: "Measurements", headline: "Measuring…", detail: "You can listen meanwhile." };
    draw({ revision: "", content: "", cards: [waiting], cautions: [], problems: [], features: {}, suggestions: [] });
    byId("call").hidden = true;
  }

  refresh = oneAtATime(async () => {
    const { editor } = this;
    if (editor.isClosed || !session.suggestions) return;
    byId("findings").ariaBusy = "true";
    try {
      /** @type {Findings} */
      const findings = await ask(address(`recordings/${editor.id}/findings`));
      if (editor.isClosed) return;
      if (session.has_model) this.#call();
      this.isReady = true;
      editor.content = findings.content;
      editor.bandwidth_hz ||= findings.bandwidth_hz ?? 0;
      editor.draft.suggest(findings.suggestions);
      editor.fetchMedia();
      draw(findings);
    } catch (error) {
      if (editor.isClosed || error instanceof Lost) return;
      this.isReady = true;
      byId("cards").replaceChildren(warning(messageOf(error)));
      byId("all-features").hidden = true;
      editor.changed();
    }
    byId("findings").ariaBusy = "false";
  });

  #call = oneAtATime(() => showCall(this.editor));
}
