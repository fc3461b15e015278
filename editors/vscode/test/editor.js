// Stands in for VS Code, its language client and the ctplay process, and notes what they are told.
const { EventEmitter } = require("node:events");
const Module = require("node:module");
const path = require("node:path");
const { PassThrough } = require("node:stream");

const SOURCE = path.join(__dirname, "..", "src");
const fileUri = (fsPath) => ({ scheme: "file", fsPath });

function document(name, languageId, more = {}) {
  const fileName = path.resolve(name);
  return {
    fileName,
    languageId,
    uri: fileUri(fileName),
    getText: () => more.text ?? "",
    async save() {
      this.isDirty = false;
      return true;
    },
    ...more,
  };
}

/** Activates the extension afresh. With `spawn`, it starts real processes. */
async function launch(documents, { isTrusted = true, settings = {}, saveAs, spawn } = {}) {
  const editor = { commands: {}, on: {}, context: {}, settings, output: "" };
  Object.assign(editor, { errors: [], notices: [], clients: [], children: [] });
  const event = (name) => (listener) => (editor.on[name] = listener);
  editor.workspace = {
    isTrusted,
    textDocuments: documents,
    getConfiguration: () => ({ get: (key) => settings[key] }),
    openTextDocument: async (uri) => documents.find((each) => each.uri === uri),
    onDidOpenTextDocument: event("open"),
    onDidSaveTextDocument: event("save"),
    onDidGrantWorkspaceTrust: event("trust"),
    onDidChangeConfiguration: event("settings"),
  };
  const append = (text) => (editor.output += text);
  const vscode = {
    workspace: editor.workspace,
    Uri: { file: fileUri },
    ProgressLocation: { Notification: 15 },
    languages: { setTextDocumentLanguage: async (each, id) => (each.languageId = id) },
    commands: {
      registerCommand: (name, run) => (editor.commands[name] = run),
      executeCommand: (_, key, value) => (editor.context[key] = value),
    },
    window: {
      activeTextEditor: documents[0] && { document: documents[0] },
      createOutputChannel: () => ({ append, appendLine: append, show() {}, dispose() {} }),
      showErrorMessage: (text) => editor.errors.push(text),
      showInformationMessage: (text) => editor.notices.push(text),
      showSaveDialog: async () => saveAs && fileUri(saveAs),
      withProgress: (_, task) => task({}, { onCancellationRequested: event("cancel") }),
    },
  };

  class LanguageClient {
    constructor(id, name, server, options) {
      editor.clients.push(Object.assign(this, { server, options }));
    }
    async start() {
      if (this.server.command === "absent") {
        throw new Error("ENOENT");
      }
      this.isRunning = true;
    }
    async dispose() {
      if (!this.isRunning) {
        throw new Error("not running");
      }
      this.isRunning = false;
    }
  }

  function pretendSpawn(command, args, options) {
    const child = Object.assign(new EventEmitter(), { command, args, options });
    child.stderr = new PassThrough();
    child.kill = () => {
      child.killed = true;
      setImmediate(() => child.emit("close", null));
    };
    options.signal.addEventListener("abort", child.kill);
    editor.children.push(child);
    return child;
  }

  const mocks = {
    vscode,
    "vscode-languageclient/node": { LanguageClient },
    "node:child_process": { spawn: spawn ?? pretendSpawn },
  };
  for (const name of Object.keys(require.cache).filter((name) => name.startsWith(SOURCE))) {
    delete require.cache[name];
  }
  const load = Module._load;
  Module._load = (name, ...rest) => mocks[name] ?? load(name, ...rest);
  try {
    editor.extension = require(path.join(SOURCE, "extension"));
  } finally {
    Module._load = load;
  }
  editor.subscriptions = [];
  await editor.extension.activate(editor);
  return editor;
}

module.exports = { document, launch };
