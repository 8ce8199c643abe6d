// Talking to the user: a notice over the map, and a question in a dialog.

import { byId, element } from "./dom.js";
import { messageOf } from "./request.js";

const BRIEF_NOTICE_MS = 4000;

let timer = 0;

export function hideNotice() {
  byId("notice").hidden = true;
}

/**
 * @param {"done" | "working" | "warning" | "error"} kind only the first goes away by itself
 * @param {(Node | string)[]} content
 */
export function showNotice(kind, ...content) {
  byId("notice").className = kind;
  byId("notice").hidden = false;
  byId("notice-text").replaceChildren(...content);
  byId("notice-close").onclick = hideNotice;

  clearTimeout(timer);
  if (kind === "done") timer = setTimeout(hideNotice, BRIEF_NOTICE_MS);
}

/** @param {unknown} error */
export function showError(error) {
  showNotice("error", messageOf(error));
}

/**
 * @param {string} question
 * @param {string[]} answers besides "Cancel"
 * @returns {Promise<string | null>} null if it is cancelled
 */
export function ask(question, ...answers) {
  const cancel = element("button", { className: "button", value: "", autofocus: true }, "Cancel");
  const buttons = answers.map((answer) => element("button", { className: "button danger", value: answer }, answer));
  const actions = element("div", { className: "actions" }, cancel, ...buttons);
  const form = element("form", { method: "dialog" }, element("p", {}, question), actions);

  const dialog = /** @type {HTMLDialogElement} */ (element("dialog", { role: "alertdialog", ariaLabel: question }, form));
  document.body.append(dialog);
  dialog.showModal();

  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue || null);
    };
  });
}
