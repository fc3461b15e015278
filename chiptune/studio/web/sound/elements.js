// Small makers of elements.

export function make(tag, className, text = "") {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

export function button(className, text, title, onClick) {
  const element = Object.assign(make("button", className, text), { type: "button", title });
  element.addEventListener("click", onClick);
  return element;
}

export function setPressed(element, isPressed) {
  element.setAttribute("aria-pressed", isPressed);
}

/** Setting the same text again would still cost a layout, and be read out again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}
