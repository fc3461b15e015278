// The tune's text files, highlighted, with the sounding cells lit.

import { Lights, paintLine } from "../highlight.js";

// The text follows one voice, since the parts of a tune may be written far apart. It takes
// another after this long a rest.
const LEAD_REST_S = 4;

export class Listing {
  #files = new Map();
  #shown = null;
  #lead = null;
  #picked = null;

  /** `texts` are [{name, lines, tokens}]. `onPick(notes)` gets those of the clicked line. */
  constructor({ tabs, scroller }, texts, notes, onPick) {
    this.scroller = scroller;
    const written = new Map(texts.map(({ name }) => [name, []]));
    for (const note of notes) written.get(note.file)?.push(note);
    for (const text of texts) {
      const file = this.#opened(text, written.get(text.name), onPick);
      file.tab.addEventListener("click", () => this.#show(file));
      tabs.append(file.tab);
      scroller.append(file.body);
      this.#files.set(text.name, file);
    }
    const busiest = texts.toSorted((a, b) => written.get(b.name).length - written.get(a.name).length);
    if (busiest.length) this.#show(this.#files.get(busiest[0].name));
  }

  #opened({ name, lines, tokens }, notes, onPick) {
    const tab = Object.assign(document.createElement("button"), { textContent: name });
    const body = Object.assign(document.createElement("div"), { hidden: true });
    const file = { tab, body, lines, tokens: lines.map(() => []), lights: new Lights() };
    for (const [line, column, endColumn, kind] of tokens) {
      file.tokens[line - 1]?.push({ column, endColumn, kind });
    }
    // A long text would take seconds to colour all at once.
    const watcher = new IntersectionObserver((entries) => {
      for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
        watcher.unobserve(target);
        this.#paint(file, Number(target.dataset.line));
      }
    }, { root: this.scroller, rootMargin: "600px" });
    file.rows = lines.map((textContent, index) => {
      const row = Object.assign(document.createElement("div"), { className: "line", textContent });
      row.dataset.line = index + 1;
      body.append(row);
      watcher.observe(row);
      return row;
    });
    for (const { line } of notes) file.rows[line - 1].classList.add("played");
    body.addEventListener("click", ({ target }) => {
      const line = Number(target.closest(".played")?.dataset.line);
      if (line && getSelection().isCollapsed) onPick(notes.filter((note) => note.line === line));
    });
    return file;
  }

  #paint(file, line) {
    paintLine(file.rows[line - 1], file.lines[line - 1], file.tokens[line - 1], file.lights.on(line));
  }

  #show(file) {
    if (file === this.#shown) return;
    this.#shown = file;
    for (const other of this.#files.values()) {
      other.body.hidden = other !== file;
      other.tab.setAttribute("aria-current", other === file);
    }
  }

  light(notes) {
    for (const [name, file] of this.#files) {
      const changed = file.lights.set(notes.filter((note) => note.file === name));
      for (const line of changed) this.#paint(file, line);
    }
  }

  /** Keeps the newest of the sounding `notes` of the leading voice in view. */
  follow(notes, time) {
    const lead = this.#lead;
    const placed = notes.filter((note) => this.#files.has(note.file));
    const keepsLead = lead && Math.abs(time - lead.start) < LEAD_REST_S;
    const isNear = (note) => note.file === lead.file && Math.abs(note.line - lead.line) < 12;
    const candidates = keepsLead ? placed.filter((n) => n.voice === lead.voice || isNear(n)) : placed;
    const newest = candidates.reduce((a, b) => (b.start > a.start ? b : a), candidates[0]);
    if (newest && (newest.start !== lead?.start || !keepsLead)) this.#scrollTo(newest);
  }

  /** Shows and marks the line of a note, and follows its voice from there. */
  goTo(note) {
    this.#picked?.classList.remove("picked");
    this.#picked = this.#files.get(note.file)?.rows[note.line - 1];
    if (!this.#picked) return;
    this.#picked.classList.add("picked");
    this.#scrollTo(note);
  }

  /** After a seek, any voice may lead. */
  forgetLead() {
    this.#lead = null;
  }

  #scrollTo(note) {
    const file = this.#files.get(note.file);
    this.#show(file);
    this.#lead = note;
    const { scrollTop, clientHeight } = this.scroller;
    const top = file.rows[note.line - 1].offsetTop;
    const depth = (top - scrollTop) / clientHeight;
    if (depth > 0.08 && depth < 0.75) return;
    const glides = depth > 0 && depth < 1 && !matchMedia("(prefers-reduced-motion)").matches;
    this.scroller.scrollTo({ top: top - clientHeight / 4, behavior: glides ? "smooth" : "instant" });
  }
}
