// A passing remark, a question that must be answered, and a card that states a finding.
import { byId, element } from "../../../report/web/dom.js";
import { Lost, messageOf } from "./server.js";

const TOAST_MS = 4000;
let timer = 0;

/** @param {string} text */
export function toast(text) {
  Object.assign(byId("toast"), { textContent: text, hidden: false });
  clearTimeout(timer);
  timer = setTimeout(() => Object.assign(byId("toast"), { hidden: true }), TOAST_MS);
}

/** A lost server has its own banner. @param {unknown} error */
export function complain(error) {
  if (!(error instanceof Lost)) toast(messageOf(error));
}

/**
 * @param {string} title
 * @param {string[]} lines
 * @param {Record<string, string>} choices The text of each button, by what it answers.
 * @returns {Promise<string>}
 */
export function choose(title, lines, choices) {
  const dialog = byId("choice", HTMLDialogElement);
  return new Promise((resolve) => {
    byId("choice-title").textContent = title;
    byId("choice-text").replaceChildren(...lines.map((line) => element("p", {}, line)));
    const buttons = Object.entries(choices).map(([choice, text]) =>
      element("button", { onclick: () => dialog.close(choice) }, text),
    );
    byId("choice-buttons").replaceChildren(...buttons);
    dialog.returnValue = "";
    dialog.onclose = () => (dialog.returnValue ? resolve(dialog.returnValue) : dialog.showModal());
    dialog.showModal();
    // A key that was meant for the page must not answer.
    Object.assign(byId("choice-title"), { tabIndex: -1 }).focus();
  });
}

/** @param {import("./types.js").Card} card */
export const cardParts = ({ topic, headline, detail }) => [
  element("span", {}, topic),
  element("b", {}, headline),
  element("p", {}, detail),
];
