// What the parts of the page share: making elements, the status line, and notices.

import { Refusal } from "./api.js";

export const byId = (id) => document.getElementById(id);

/** Children that are strings stay text. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function button(label, action) {
  const made = element("button", "", label);
  made.addEventListener("click", action);
  return made;
}

export function say(text) {
  byId("status").textContent = text;
}

export function causeOf(error) {
  return error instanceof Refusal ? error.message : "the studio has stopped";
}

/** Ctrl, or Cmd on a Mac. AltGr comes as Ctrl with Alt, and types a character. */
export function isCommand(event, key) {
  return (event.ctrlKey || event.metaKey) && !event.altKey && event.key.toLowerCase() === key;
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

const notices = new Map();

/** A bar that stays until `dismiss(key)`. `choices` maps each button's label to its action. */
export function notify(key, text, choices = {}, detail = "") {
  const buttons = Object.entries(choices).map(([label, action]) => button(label, action));
  const notice = element("div", "notice", element("p", "", text), ...buttons, detail);
  notice.setAttribute("role", "alert");
  dismiss(key);
  notices.set(key, notice);
  byId("notices").append(notice);
  return notice;
}

export function dismiss(key) {
  if (notices.get(key)?.contains(document.activeElement)) byId("text").focus();
  notices.get(key)?.remove();
  notices.delete(key);
}

/** Calls to the result run `work` after a pause, never two at once, and once more if it is behind. */
export function paced(work, pauseMs) {
  let timer;
  let isBusy = false;
  let isBehind = false;
  async function run() {
    isBehind = isBusy;
    if (isBusy) return;
    isBusy = true;
    try {
      await work();
    } finally {
      isBusy = false;
      if (isBehind) run();
    }
  }
  return (extraMs = 0) => {
    clearTimeout(timer);
    timer = setTimeout(run, pauseMs + extraMs);
  };
}
