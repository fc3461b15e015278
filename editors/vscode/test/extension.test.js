const assert = require("node:assert/strict");
const { spawn } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");
const test = require("node:test");
const { setImmediate: settle } = require("node:timers/promises");
const manifest = require("../package.json");
const { document, launch } = require("./editor");

const EXAMPLES = path.join(__dirname, "..", "..", "..", "examples");
const tune = (more) => document("a $(b); c.ct", "ct", more);

test("the commands and languages are those of the manifest", async () => {
  const editor = await launch([tune()]);
  const { commands, languages } = manifest.contributes;
  assert.deepEqual(Object.keys(editor.commands), commands.map((each) => each.command));
  const selected = editor.clients[0].options.documentSelector.map((each) => each.language);
  assert.deepEqual(new Set(selected), new Set(languages.map((each) => each.id)));
});

test("the server starts once, with the first tune, and again with new settings", async () => {
  const documents = [document("notes.txt", "plaintext")];
  const editor = await launch(documents);
  assert.equal(editor.clients.length, 0);
  documents.push(tune());
  await Promise.all(documents.map(editor.on.open));
  Object.assign(editor.settings, { path: "/my tools/ctplay", compat: true });
  await editor.on.settings({ affectsConfiguration: () => true });
  assert.deepEqual(
    editor.clients.map((each) => [each.server, each.options.initializationOptions, each.isRunning]),
    [
      [{ command: "ctplay", args: ["--lsp"] }, { compat: false }, false],
      [{ command: "/my tools/ctplay", args: ["--lsp"] }, { compat: true }, true],
    ],
  );
  await editor.extension.deactivate();
  assert.equal(editor.clients[1].isRunning, false);
});

test("a server that does not start is reported once, and a new path fixes it", async () => {
  const editor = await launch([tune(), tune()], { settings: { path: "absent" } });
  assert.equal(editor.errors.length, 1);
  editor.settings.path = "ctplay";
  await editor.on.settings({ affectsConfiguration: () => true });
  assert.equal(editor.clients[1].isRunning, true);
});

test("nothing is started until the workspace is trusted", async () => {
  const editor = await launch([tune()], { isTrusted: false, saveAs: "a.wav" });
  await editor.commands["ctplay.play"]();
  await editor.commands["ctplay.export"]();
  assert.deepEqual([editor.clients, editor.children, editor.errors.length], [[], [], 2]);
  editor.workspace.isTrusted = true;
  await editor.on.trust();
  assert.equal(editor.clients.length, 1);
});

test("play saves the piece, replaces what plays, and can be stopped", async () => {
  const dirty = { isDirty: true };
  const documents = [tune(dirty), ...["saol", "sasl"].map((id) => document(`a.${id}`, id, dirty))];
  const editor = await launch(documents);
  const first = editor.commands["ctplay.play"](documents[1].uri);
  await settle();
  assert.deepEqual(documents.map((each) => each.isDirty), [true, false, false]);
  const second = editor.commands["ctplay.play"]();
  await first;
  const { args, options, killed } = editor.children[1];
  assert.deepEqual([args, options.shell, killed], [[documents[0].fileName], undefined, undefined]);
  assert.equal(editor.context["ctplay.playing"], true);
  editor.commands["ctplay.stop"]();
  await second;
  assert.deepEqual([editor.context["ctplay.playing"], editor.errors], [false, []]);
});

test("closing the editor ends the music", async () => {
  const editor = await launch([tune()]);
  const playing = editor.commands["ctplay.play"]();
  await settle();
  editor.subscriptions.forEach((each) => each.dispose?.());
  await playing;
  assert.deepEqual([editor.children[0].killed, editor.errors], [true, []]);
});

for (const [name, documents] of Object.entries({
  "no file": [],
  "another language": [document("a.py", "python")],
  "an untitled tune": [tune({ uri: { scheme: "untitled" } })],
  "a failed save": [tune({ isDirty: true, save: async () => false })],
})) {
  test(`play explains ${name}`, async () => {
    const editor = await launch(documents);
    await editor.commands["ctplay.play"]();
    assert.deepEqual([editor.children, editor.errors.length], [[], 1]);
  });
}

test("export writes where the dialog says, and can be cancelled", async () => {
  const editor = await launch([tune()], { saveAs: path.resolve("out.ogg") });
  for (const finish of [() => editor.children[0].emit("close", 0), () => editor.on.cancel()]) {
    const exporting = editor.commands["ctplay.export"]();
    await settle();
    finish();
    await exporting;
  }
  assert.deepEqual(editor.children[0].args, [tune().fileName, "-o", path.resolve("out.ogg")]);
  assert.deepEqual([editor.children[1].killed, editor.notices.length, editor.errors], [true, 1, []]);
});

test("a dismissed dialog exports nothing", async () => {
  const editor = await launch([tune()]);
  await editor.commands["ctplay.export"]();
  assert.deepEqual([editor.children, editor.errors], [[], []]);
});

test("a real process's messages go to the output, and not to a notification", async () => {
  // Node fails as ctplay would, and names the file.
  const missing = document("[x](command:y).ct", "ct");
  const editor = await launch([missing], { spawn, settings: { path: process.execPath } });
  await editor.commands["ctplay.play"]();
  assert.match(editor.output, /command:y/);
  assert.deepEqual(editor.errors, ["ctplay failed. The Output panel says why."]);
});

test("a missing command names the setting", async () => {
  const editor = await launch([tune()], { spawn, settings: { path: path.resolve("absent") } });
  await editor.commands["ctplay.play"]();
  assert.equal(editor.errors.length, 1);
  assert.match(editor.errors[0], /ctplay\.path/);
  assert.equal(editor.context["ctplay.playing"], false);
});

test("a .sass file is claimed only if it is music, and only once", async () => {
  const text = fs.readFileSync(path.join(EXAMPLES, "sass", "comet-chase.sass"), "utf8");
  const documents = [
    document("a.sass", "sass", { text }),
    document("b.SASS", "plaintext", { text: text.replaceAll("\n", "\r\n") }),
    document("c.sass", "sass", { text: "$w: 1px\n.end\n  width: #{$w}\n  b\n    top: 0\n" }),
    document("d.sass", "sass", { text: "a {\n  align-items: end;\n}\n" }),
    document("e.txt", "plaintext", { text }),
  ];
  const editor = await launch(documents);
  assert.deepEqual(
    documents.map((each) => each.languageId),
    ["ctplay-sass", "ctplay-sass", "sass", "sass", "plaintext"],
  );
  documents[0].languageId = "sass";
  await editor.on.open(documents[0]);
  assert.equal(documents[0].languageId, "sass");
});
