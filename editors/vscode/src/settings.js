const vscode = require("vscode");

function settings() {
  const section = vscode.workspace.getConfiguration("ctplay");
  return { command: section.get("path") || "ctplay", compat: section.get("compat") === true };
}

module.exports = { settings };
