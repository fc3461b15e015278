// Keys that work wherever the focus is, and type nothing.

import { make } from "./elements.js";

const isMac = navigator.platform.startsWith("Mac");
// On a Mac, Option alone types characters. Elsewhere Ctrl+Alt does, as AltGr.
const ALT = isMac ? "Control-Option" : "Alt";
const CONTROL = isMac ? "Cmd" : "Ctrl";

function listen(matches, action) {
  const onKey = (event) => {
    if (!matches(event)) return;
    event.preventDefault();
    event.stopPropagation();
    if (!event.repeat) action();
  };
  addEventListener("keydown", onKey, { capture: true });
}

function listed(name, help) {
  document.querySelector("#keys dl").append(make("dt", "", name), make("dd", "", help));
  return name;
}

/** Each of these adds the shortcut to the page's list of keys, and returns its name. */
export function onEnter({ shift }, help, action) {
  listen(
    (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && event.shiftKey === shift,
    action,
  );
  return listed(`${CONTROL}-${shift ? "Shift-" : ""}Enter`, help);
}

export function onLetter(letter, help, action) {
  const isLetter = ({ key, code }) =>
    /^[a-z]$/i.test(key) ? key.toUpperCase() === letter : code === `Key${letter}`;
  listen((event) => event.altKey && event.ctrlKey === isMac && isLetter(event), action);
  return listed(`${ALT}-${letter}`, help);
}
