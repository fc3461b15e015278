// Keeps the editor and the disk in step: saving, saves from elsewhere, and conflicts.
//
// Events: "change" when what is known of a file changes, "aside" when a version is set aside.

import { call, Refusal } from "../api.js";
import { causeOf, dismiss, notify, say } from "../page.js";
import { comparison } from "./comparison.js";
import { offer } from "./downloads.js";

const LOOK_EVERY_MS = 400;

/** `saved` is the {text, version} that the editor's text grew from. A missing file's version is null. */
class File {
  /** The disk's {text, version}, while both it and the editor's text have changed. */
  conflict = null;
  wasDeleted = false;

  constructor({ name, path, saved }, buffer) {
    Object.assign(this, { name, path, saved, buffer });
  }

  get isEdited() {
    return this.buffer.text !== this.saved.text;
  }

  get isUnsaved() {
    return this.isEdited || this.saved.version === null || this.conflict !== null;
  }

  /** A template that nobody has touched is no loss. */
  get needsDraft() {
    return this.isEdited || this.wasDeleted || this.conflict !== null;
  }
}

export class Disk extends EventTarget {
  #editor;
  #queue = Promise.resolve();
  #stamp = null;
  #isAway = false;

  constructor(editor, files) {
    super();
    this.#editor = editor;
    this.files = files.map((file) => new File(file, editor.buffers.get(file.name)));
  }

  /** Puts back the unsaved text of an earlier page. If the disk has moved on, that is a conflict. */
  resume(file, { text, version }) {
    if (text === file.saved.text) return;
    const onDisk = file.saved;
    this.#editor.replace(file.name, text);
    say(`Your unsaved text of ${file.name} is back. Ctrl+Z returns to the saved one.`);
    if (onDisk.version !== null && onDisk.version !== version) {
      file.saved = { text: null, version };
      this.#showConflict(file, onDisk);
    }
  }

  async watch() {
    await this.#inTurn(() => this.#look());
    setTimeout(() => this.watch(), LOOK_EVERY_MS);
  }

  saveAll() {
    return this.#inTurn(async () => {
      const unsaved = this.files.filter((file) => file.isUnsaved);
      if (!unsaved.length) say("Saved already.");
      for (const file of unsaved) await this.#save(file, file.saved.version);
    });
  }

  /** Keeps a text among the file's other versions. Returns false, and says why, if it cannot. */
  async setAside(file, text, why) {
    try {
      await call("set-aside", { name: file.name, text, why });
    } catch (error) {
      say(`Nothing was changed, as the other version cannot be kept: ${causeOf(error)}`);
      return false;
    }
    this.dispatchEvent(new Event("aside"));
    return true;
  }

  /** A look that crossed a save would take our own text for someone else's. */
  #inTurn(work) {
    this.#queue = this.#queue.then(work).catch(reportError);
    return this.#queue;
  }

  async #look() {
    const known = this.files.map((file) => [file.name, (file.conflict ?? file.saved).version]);
    let changes;
    try {
      changes = await call("changes", { versions: Object.fromEntries(known) });
    } catch {
      return this.#setAway(true);
    }
    this.#setAway(false);
    for (const file of this.files) {
      if (Object.hasOwn(changes.files, file.name)) this.#follow(file, changes.files[file.name]);
    }
    // A song, a bank or a sample has changed, and with it the sound.
    if (this.#stamp !== null && this.#stamp !== changes.stamp) {
      this.#editor.dispatchEvent(new Event("edit"));
    }
    this.#stamp = changes.stamp;
  }

  #follow(file, onDisk) {
    if (onDisk.error) return say(`${file.name} cannot be read: ${onDisk.error}`);
    if (onDisk.version === null) {
      this.#settle(file, { text: file.saved.text, version: null }, { wasDeleted: true });
      say(`${file.name} is gone from the disk. Saving writes it again.`);
    } else if (onDisk.text === file.buffer.text || onDisk.text === file.saved.text) {
      this.#settle(file, onDisk);
    } else if (file.isEdited || file.conflict) {
      this.#showConflict(file, onDisk);
    } else {
      this.#editor.replace(file.name, onDisk.text);
      this.#settle(file, onDisk);
      say(`${file.name} was saved elsewhere, and is reloaded. Ctrl+Z undoes that.`);
    }
  }

  #settle(file, saved, { wasDeleted = false } = {}) {
    Object.assign(file, { saved, wasDeleted, conflict: null });
    dismiss(file);
    this.dispatchEvent(new Event("change"));
  }

  async #save(file, version, asUtf8 = false) {
    const { name, text } = file.buffer;
    let answer;
    try {
      answer = await call("save", { name, text, version, asUtf8 });
    } catch (error) {
      if (!(error instanceof Refusal)) return say(`Not saved: ${causeOf(error)}.`);
      return this.#showFailure(file, error.message, { "Download my text": () => offer(name, text) });
    }
    if (answer.conflict) {
      say(`Not saved: ${name} has changed on the disk.`);
      const notice = this.#showConflict(file, answer.conflict);
      // Not a button, which the next key that is typed would press.
      notice.tabIndex = -1;
      notice.focus();
    } else if (answer.unfit) {
      const retry = () => this.#inTurn(() => this.#save(file, version, true));
      this.#showFailure(file, answer.unfit, { "Save as UTF-8": retry });
    } else {
      dismiss(`failure ${name}`);
      this.#settle(file, { text, version: answer.version });
      say(`Saved ${name}.`);
    }
  }

  #showFailure(file, cause, choices) {
    const key = `failure ${file.name}`;
    say("Not saved.");
    notify(key, `Not saved: ${cause}`, { ...choices, Close: () => dismiss(key) });
  }

  #showConflict(file, onDisk) {
    file.conflict = onDisk;
    this.dispatchEvent(new Event("change"));
    const once = (choice) => () => this.#inTurn(() => file.conflict === onDisk && choice());
    const keepMine = async () => {
      if (await this.setAside(file, onDisk.text, "The disk's text")) {
        await this.#save(file, onDisk.version);
      }
    };
    const takeTheirs = async () => {
      if (!(await this.setAside(file, file.buffer.text, "My text"))) return;
      this.#editor.replace(file.name, onDisk.text);
      this.#settle(file, onDisk);
      say(`Loaded ${file.name} from the disk. Your text is among the other versions.`);
    };
    return notify(
      file,
      `${file.name} has changed both here and on the disk. The version that you do not choose is kept.`,
      { "Save mine": once(keepMine), "Load the disk's": once(takeTheirs) },
      comparison(file.buffer.text, onDisk.text),
    );
  }

  #setAway(isAway) {
    if (isAway === this.#isAway) return;
    this.#isAway = isAway;
    if (!isAway) return dismiss("away");
    const choices = this.files.map(({ name, buffer }) => [
      `Download ${name}`,
      () => offer(name, buffer.text),
    ]);
    const text =
      "The studio has stopped. Start it again, and open its new address." +
      (this.files.length ? " What you type until then is only in this browser." : "");
    notify("away", text, Object.fromEntries(choices));
  }
}
