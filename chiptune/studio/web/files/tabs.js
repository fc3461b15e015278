// The bar above the text: a tab for each file, and the versions of it that were set aside.

import { call } from "../api.js";
import { button, byId, causeOf, say } from "../page.js";

export function startTabs(editor, disk) {
  const tabs = disk.files.map(({ name, path }, index) => {
    const tab = button(name, () => editor.show(name));
    tab.setAttribute("role", "tab");
    tab.title = path;
    tab.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
      if (!step) return;
      const next = tabs.at((index + step) % tabs.length);
      next.click();
      next.focus();
      event.stopPropagation();
    });
    return tab;
  });

  function draw() {
    for (const [index, file] of disk.files.entries()) {
      const isShown = file.buffer === editor.buffer;
      tabs[index].ariaSelected = `${isShown}`;
      tabs[index].tabIndex = isShown ? 0 : -1;
      tabs[index].ariaLabel = file.isUnsaved ? `${file.name}, not saved` : file.name;
      tabs[index].classList.toggle("unsaved", file.isUnsaved);
    }
    const isUnsaved = disk.files.some((file) => file.isUnsaved);
    byId("save").classList.toggle("unsaved", isUnsaved);
    const title = `${isUnsaved ? "• " : ""}${disk.files[0].name} - ctplay studio`;
    if (document.title !== title) document.title = title;
  }

  byId("tabs").append(...tabs);
  editor.addEventListener("edit", draw);
  editor.addEventListener("show", draw);
  disk.addEventListener("change", draw);
  draw();
}

export function startVersions(editor, disk) {
  const [choice, restore] = [byId("versions"), byId("restore")];

  async function list() {
    const { name } = editor.buffer;
    const versions = await call("aside", { name }).catch(() => []);
    if (name !== editor.buffer.name) return;
    const style = { dateStyle: "short", timeStyle: "short" };
    const when = (time) => new Date(1000 * time).toLocaleString([], style);
    choice.replaceChildren(...versions.map((it) => new Option(`${it.why}, ${when(it.time)}`, it.id)));
    choice.hidden = !versions.length;
    restore.hidden = !versions.length;
  }

  restore.addEventListener("click", async () => {
    const file = disk.files.find((each) => each.buffer === editor.buffer);
    try {
      const text = await call("aside-text", { name: file.name, id: choice.value });
      if (file.isEdited && !(await disk.setAside(file, file.buffer.text, "My text"))) return;
      editor.replace(file.name, text);
      say("That version is in the editor, and not saved yet. Ctrl+Z undoes this.");
    } catch (error) {
      say(`Not restored: ${causeOf(error)}`);
    }
  });
  editor.addEventListener("show", list);
  disk.addEventListener("aside", list);
  list();
}
