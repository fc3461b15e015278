// Which documents are music.
const vscode = require("vscode");

const SASS = "ctplay-sass";
const LANGUAGES = ["ct", SASS, "saol", "sasl"];

// Indented CSS has no brace that ends a line, and no line that is only one of these commands.
const OPENING = /^[^;\n]*\{[ \t\r]*(;|$)/m;
const CLOSING = /^[ \t]*(end|endloop|return|break|e|el|rt)[ \t\r]*(;|$)/im;

const judged = new WeakSet();

/** `.sass` is also the CSS preprocessor's extension, so the content decides. */
async function claimSass(document) {
  const isCandidate =
    /\.sass$/i.test(document.fileName) && ["sass", "plaintext"].includes(document.languageId);
  if (!isCandidate || judged.has(document)) {
    return;
  }
  const text = document.getText();
  if (OPENING.test(text) && CLOSING.test(text)) {
    // A change of language opens the document again, and the user's own choice must stand.
    judged.add(document);
    await vscode.languages.setTextDocumentLanguage(document, SASS);
  }
}

function isMusic(document) {
  return LANGUAGES.includes(document.languageId);
}

module.exports = { LANGUAGES, claimSass, isMusic };
