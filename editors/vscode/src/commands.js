// Play, stop and export, each by running the command with no shell.
const { spawn } = require("node:child_process");
const path = require("node:path");
const vscode = require("vscode");
const { isMusic } = require("./languages");
const { settings } = require("./settings");

const EXPORT_TYPES = {
  Sound: ["wav", "flac", "ogg", "mp3"],
  MIDI: ["mid"],
  Picture: ["png", "svg"],
};

class Commands {
  #output = vscode.window.createOutputChannel("ctplay");
  #children = new Set();
  #player;

  /** Resolves when the tune ends or is stopped. A button gives the `uri` of its own editor. */
  async play(uri) {
    const file = await savedTune(uri);
    if (!file) {
      return;
    }
    this.stop();
    const player = new AbortController();
    this.#setPlayer(player);
    await this.#run([file], player);
    if (this.#player === player) {
      this.#setPlayer(undefined);
    }
  }

  stop() {
    this.#player?.abort();
  }

  async export(uri) {
    const file = await savedTune(uri);
    if (!file) {
      return;
    }
    const { dir, name } = path.parse(file);
    const target = await vscode.window.showSaveDialog({
      defaultUri: vscode.Uri.file(path.join(dir, `${name}.wav`)),
      filters: EXPORT_TYPES,
    });
    if (!target) {
      return;
    }
    const progress = {
      location: vscode.ProgressLocation.Notification,
      title: "Exporting",
      cancellable: true,
    };
    const isDone = await vscode.window.withProgress(progress, (_, cancellation) => {
      const job = new AbortController();
      cancellation.onCancellationRequested(() => job.abort());
      return this.#run([file, "-o", target.fsPath], job);
    });
    if (isDone) {
      vscode.window.showInformationMessage("The tune is exported.");
    }
  }

  dispose() {
    this.#children.forEach((child) => child.kill());
    this.#output.dispose();
  }

  #setPlayer(player) {
    this.#player = player;
    vscode.commands.executeCommand("setContext", "ctplay.playing", player !== undefined);
  }

  /** Whether it ran to its end. A failure is shown, unless it was stopped. */
  async #run(args, { signal }) {
    let status;
    try {
      status = await new Promise((resolve, reject) => {
        const child = spawn(settings().command, args, {
          signal,
          stdio: ["ignore", "ignore", "pipe"],
          env: { ...process.env, PYTHONIOENCODING: "utf-8" },
          windowsHide: true,
        });
        this.#children.add(child);
        child.on("error", reject).on("close", (code) => {
          this.#children.delete(child);
          resolve(child.killed ? undefined : code);
        });
        child.stderr.setEncoding("utf8").on("data", (text) => this.#output.append(text));
      });
    } catch (error) {
      if (!signal.aborted) {
        this.#output.appendLine(error.message);
        vscode.window.showErrorMessage("ctplay did not start. Install it, or set ctplay.path.");
      }
    }
    if (status !== undefined && status !== 0) {
      // Its messages quote the tune, and a notification would make links of such text.
      this.#output.show(true);
      vscode.window.showErrorMessage("ctplay failed. The Output panel says why.");
    }
    return status === 0;
  }
}

/** The tune's full path, once it is saved; or else nothing, and the user is told why. */
async function savedTune(uri) {
  const document = uri
    ? await vscode.workspace.openTextDocument(uri)
    : vscode.window.activeTextEditor?.document;
  let problem;
  if (!vscode.workspace.isTrusted) {
    problem = "Trust this workspace to run ctplay.";
  } else if (!document || !isMusic(document)) {
    problem = "Open a .ct, SASS, SAOL or SASL file first.";
  } else if (document.uri.scheme !== "file" || !(await savePiece(document))) {
    problem = "Save the tune to a file first.";
  } else {
    return document.uri.fsPath;
  }
  vscode.window.showErrorMessage(problem);
}

/** ctplay also reads the score beside an orchestra, and the orchestra beside a score. */
async function savePiece(document) {
  const piece = (each) => each.uri.fsPath.replace(/\.sa[os]l$/i, ".saol");
  const unsaved = vscode.workspace.textDocuments.filter(
    (each) => each.isDirty && piece(each) === piece(document),
  );
  return (await Promise.all(unsaved.map((each) => each.save()))).every(Boolean);
}

module.exports = { Commands };
