// For all our JavaScript. .ci/check-javascript installs eslint and runs it.

const js = require("@eslint/js");
const globals = require("globals");

const MARKUP_WRITERS = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

module.exports = [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error" } },
  {
    files: ["editors/**/*.js", "eslint.config.js"],
    languageOptions: { sourceType: "commonjs", globals: globals.node },
  },
  {
    files: ["chiptune/**/*.js", "tests/**/*.js", "benchmarks/**/*.js"],
    languageOptions: { globals: { ...globals.browser, ...globals.audioWorklet } },
    rules: {
      "no-restricted-properties": [
        "error",
        ...MARKUP_WRITERS.map((property) => ({ property, message: "Text from a tune stays text." })),
      ],
    },
  },
];
