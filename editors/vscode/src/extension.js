const vscode = require("vscode");
const { Commands } = require("./commands");
const { claimSass } = require("./languages");
const { Server } = require("./server");

const server = new Server();

async function opened(document) {
  await claimSass(document);
  await server.start();
}

async function activate(context) {
  const { workspace } = vscode;
  const commands = new Commands();
  context.subscriptions.push(
    commands,
    vscode.commands.registerCommand("ctplay.play", (uri) => commands.play(uri)),
    vscode.commands.registerCommand("ctplay.stop", () => commands.stop()),
    vscode.commands.registerCommand("ctplay.export", (uri) => commands.export(uri)),
    workspace.onDidOpenTextDocument(opened),
    // A new .sass file is empty when it is opened.
    workspace.onDidSaveTextDocument(opened),
    workspace.onDidGrantWorkspaceTrust(() => server.start()),
    workspace.onDidChangeConfiguration(
      (change) => change.affectsConfiguration("ctplay") && server.restart(),
    ),
  );
  await Promise.all(workspace.textDocuments.map(opened));
}

function deactivate() {
  return server.stop();
}

module.exports = { activate, deactivate };
