// Keeps `ctplay --lsp` running, from the first tune that is opened.
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");
const { LANGUAGES, isMusic } = require("./languages");
const { settings } = require("./settings");

class Server {
  #client;
  // Starts and stops take turns, as a client cannot be stopped while it starts.
  #turn = Promise.resolve();

  start() {
    return (this.#turn = this.#turn.then(() => this.#start()));
  }

  stop() {
    return (this.#turn = this.#turn.then(() => this.#stop()));
  }

  restart() {
    this.stop();
    return this.start();
  }

  async #start() {
    const { isTrusted, textDocuments } = vscode.workspace;
    if (this.#client || !isTrusted || !textDocuments.some(isMusic)) {
      return;
    }
    const { command, compat } = settings();
    const documentSelector = LANGUAGES.flatMap((language) =>
      ["file", "untitled"].map((scheme) => ({ language, scheme })),
    );
    // Naming the transport would add --stdio to the arguments.
    this.#client = new LanguageClient(
      "ctplay",
      "ctplay language server",
      { command, args: ["--lsp"] },
      { documentSelector, initializationOptions: { compat } },
    );
    try {
      await this.#client.start();
    } catch {
      vscode.window.showErrorMessage(
        "ctplay --lsp did not start. Install ctplay with its extra 'editor', or set ctplay.path.",
      );
    }
  }

  async #stop() {
    const client = this.#client;
    this.#client = undefined;
    // One that never started, or that hangs, refuses; its process is ended all the same.
    await client?.dispose().catch(() => {});
  }
}

module.exports = { Server };
