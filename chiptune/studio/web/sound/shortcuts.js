// Keys that work wherever the focus is, and type nothing.

const isMac = navigator.platform.startsWith("Mac");
// On a Mac, Option alone types characters. Elsewhere Ctrl+Alt does, as AltGr.
const ALT = isMac ? "Control+Option" : "Alt";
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

/** Each of these returns the shortcut's name. */
export function onEnter({ shift }, action) {
  listen(
    (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && event.shiftKey === shift,
    action,
  );
  return `${CONTROL}+${shift ? "Shift+" : ""}Enter`;
}

export function onLetter(letter, action) {
  const isLetter = ({ key, code }) =>
    /^[a-z]$/i.test(key) ? key.toUpperCase() === letter : code === `Key${letter}`;
  listen((event) => event.altKey && event.ctrlKey === isMac && isLetter(event), action);
  return `${ALT}+${letter}`;
}
