// Draws the lines that are on the screen, behind a textarea whose own text is transparent.

import { Lights, paintLine } from "../../../output/web/highlight.js";
import { byId, element } from "../page.js";
import { indexOf } from "./buffer.js";

const SPARE_LINES = 4;

export class View {
  #field;
  #area;
  #layers = { current: layer(), text: layer(), findings: layer(), numbers: layer() };
  /** By line: what was drawn, so that a key redraws one line. */
  #rows = new Map();
  #lights = new Lights();
  #cursorLine = 1;
  #isDrawDue = false;

  constructor(field) {
    this.#field = field;
    this.#area = field.area;
    const { numbers, ...others } = this.#layers;
    byId("lines").append(...Object.values(others));
    byId("gutter").append(numbers);
    this.#area.addEventListener("scroll", () => this.#draw());
    new ResizeObserver(() => this.refresh()).observe(this.#area);
    this.lineHeight = field.lineHeight;
  }

  get buffer() {
    return this.#field.buffer;
  }

  get visible() {
    return this.#field.visible;
  }

  refresh(cursorLine = this.#cursorLine) {
    this.#cursorLine = cursorLine;
    if (this.#isDrawDue) return;
    this.#isDrawDue = true;
    requestAnimationFrame(() => {
      this.#isDrawDue = false;
      this.#draw();
    });
  }

  /** `spans` are those of the file that is shown. */
  light(spans) {
    for (const line of this.#lights.set(spans)) if (this.#rows.has(line)) this.#paint(line);
  }

  /** Scrolls a line that is off the screen to `share` of the way down it. */
  reveal(line, share = 0.4) {
    const [first, last] = this.visible;
    if (line >= first && line <= last) return;
    this.#field.scrollTop = (line - 1 - Math.round(share * (last - first))) * this.lineHeight;
  }

  /** The same, sideways too. */
  revealPlace(line, column) {
    this.reveal(line);
    const [x, area] = [this.pointOf(line, column).x, this.#area];
    if (x < area.offsetLeft || x > area.offsetLeft + area.clientWidth - this.lineHeight) {
      area.scrollLeft += x - area.offsetLeft - area.clientWidth / 2;
    }
  }

  /** The top left corner of a character, in pixels from that of the editor. */
  pointOf(line, column) {
    const probe = this.#mark({ line, column, endColumn: column }, "");
    this.#layers.findings.append(probe);
    const x = this.#area.offsetLeft + probe.lastChild.offsetLeft - this.#area.scrollLeft;
    probe.remove();
    return { x, y: (line - 1) * this.lineHeight - this.#field.scrollTop };
  }

  #isNear(line, [first, last]) {
    const lines = this.buffer.lines.length;
    return line >= first - SPARE_LINES && line <= Math.min(last + SPARE_LINES, lines);
  }

  #draw() {
    if (!this.buffer) return;
    const [{ scrollLeft }, { scrollTop }] = [this.#area, this.#field];
    const { lines, tokens, findings } = this.buffer;
    const visible = this.visible;
    for (const [name, each] of Object.entries(this.#layers)) {
      const left = name === "numbers" || name === "current" ? 0 : -scrollLeft;
      each.style.transform = `translate(${left}px, ${-scrollTop}px)`;
    }
    byId("editor").style.setProperty("--digits", Math.max(2, `${lines.length}`.length));
    for (const [line, drawn] of this.#rows) {
      const isSame = drawn.text === lines[line - 1] && drawn.tokens === tokens[line - 1];
      if (isSame && this.#isNear(line, visible)) continue;
      drawn.row.remove();
      drawn.number.remove();
      this.#rows.delete(line);
    }
    for (let line = Math.max(1, visible[0] - SPARE_LINES); this.#isNear(line, visible); line++) {
      if (!this.#rows.has(line)) this.#drawLine(line, lines[line - 1], tokens[line - 1]);
      const severity = findings.find((found) => found.line === line)?.severity;
      const state = severity ?? (line === this.#cursorLine ? "here" : "");
      this.#rows.get(line).number.className = `row ${state}`;
    }
    this.#layers.current.replaceChildren(this.#row(this.#cursorLine, "current"));
    this.#drawFindings(findings.filter((found) => this.#isNear(found.line, visible)));
  }

  #drawLine(line, text, tokens) {
    const [row, number] = [this.#row(line, ""), this.#row(line, "", `${line}`)];
    this.#layers.text.append(row);
    this.#layers.numbers.append(number);
    this.#rows.set(line, { text, tokens, row, number });
    this.#paint(line);
  }

  #paint(line) {
    const { row, text, tokens } = this.#rows.get(line);
    paintLine(row, text, tokens, this.#lights.on(line));
  }

  /** Each is underlined, and the gravest of a line is spelled out after its end. */
  #drawFindings(findings) {
    const told = new Set();
    const rows = findings.map((found) => {
      const row = this.#mark(found, `underline ${found.severity}`);
      if (!told.has(found.line)) {
        const rest = this.buffer.lines[found.line - 1].slice(row.textContent.length);
        row.append(rest, element("span", `message ${found.severity}`, found.message));
      }
      told.add(found.line);
      return row;
    });
    this.#layers.findings.replaceChildren(...rows);
  }

  /** The line's own text, unseen, puts the mark in place whatever the widths of its characters. */
  #mark({ line, column, endColumn }, className) {
    const text = this.buffer.lines[line - 1] ?? "";
    const start = indexOf(text, column ?? 1);
    const end = endColumn ? indexOf(text, endColumn) : text.length;
    const marked = element("span", className, text.slice(start, end));
    return this.#row(line, "marks", text.slice(0, start), marked);
  }

  #row(line, className, ...children) {
    const row = element("div", `row ${className}`, ...children);
    row.dataset.line = line;
    row.style.top = `${(line - 1) * this.lineHeight}px`;
    return row;
  }
}

function layer() {
  return element("div", "layer");
}
