const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const test = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");
const { grammars, languages } = require("../package.json").contributes;

const ROOT = path.join(__dirname, "..");
const EXAMPLES = path.join(ROOT, "..", "..", "examples");
const readJson = (name) => JSON.parse(fs.readFileSync(path.join(ROOT, name), "utf8"));

const wasm = fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"));
const registry = new textmate.Registry({
  onigLib: oniguruma.loadWASM(wasm).then(() => oniguruma),
  loadGrammar: async (scope) => readJson(grammars.find((each) => each.scopeName === scope).path),
});

/** Each coloured stretch of a line, as "text=scope". No rule may run on into the next line. */
async function coloured(language, line) {
  const grammar = await registry.loadGrammar(`source.${language}`);
  const { tokens, ruleStack } = grammar.tokenizeLine(line, textmate.INITIAL);
  assert.equal(ruleStack.depth, 1);
  return tokens
    .filter((token) => token.scopes.length > 1)
    .map(({ startIndex, endIndex, scopes }) => {
      const scope = scopes.at(-1).split(".").at(-2);
      return `${line.slice(startIndex, endIndex)}=${scope}`;
    });
}

const CASES = {
  ct: {
    "TAB | C#4 25 SINE adsr:0 | - #x":
      "TAB=control |=separator C#4=pitch 25=numeric SINE=type adsr=attribute-name 0=numeric " +
      "|=separator #x=line",
    "instrument A4 &PIANO afx:VIBRATO_0;x":
      "instrument=control A4=type &PIANO=constant afx=attribute-name VIBRATO_0=language ;x=line",
    "adsr 0 [LIN 5.5]": "adsr=control 0=numeric LIN=language 5.5=numeric",
    "GOTO_TIMES END 2": "GOTO_TIMES=control END=function 2=numeric",
    DA_CAPO_AL_FINE: "DA_CAPO_AL_FINE=control",
    "#TAB": "#TAB=line",
  },
  "ctplay-sass": {
    "ending 120 ;x": "ending=function 120=numeric ;x=line",
    "  c.4 $F.80": "c.4=pitch $F.80=numeric",
    "  ;x": ";x=line",
    "  V 60,f-2.5": "V=control 60=numeric f-2.5=numeric",
    "  w square %10": "w=control square=language %10=numeric",
    "A { u end }": "A=function u=control end=type",
    "  call rest": "call=control rest=function",
  },
  saol: {
    "instr a1(p) preset 3 {": "instr=control a1=function preset=control 3=numeric",
    'table t(sample, 1e3, "a//b"); //x':
      'table=type sample=constant 1e3=numeric "=double a//b=double "=double //x=line',
    "if (gain <= dur) { output(buzz(.5)); }":
      "if=control <==operator dur=language output=control buzz=function .5=numeric",
    '"open': '"=double open=double',
  },
  sasl: {
    "* a: 0 bell2 -1 //x": "*=operator a=tag 0=numeric bell2=function -1=numeric //x=line",
    "1 a control end 2": "1=numeric a=tag control=control end=other 2=numeric",
    "1 table t harm_phase 8": "1=numeric table=control harm_phase=constant 8=numeric",
    "9 end": "9=numeric end=control",
  },
};

for (const [language, lines] of Object.entries(CASES)) {
  for (const [line, expected] of Object.entries(lines)) {
    test(`${language}: ${line}`, async () => {
      assert.equal((await coloured(language, line)).join(" "), expected);
    });
  }
}

for (const { id, configuration } of languages) {
  test(`${id}: every comment in the examples is one, to the grammar and the editor`, async () => {
    const mark = readJson(configuration).comments.lineComment;
    const lines = fs
      .readdirSync(EXAMPLES, { recursive: true })
      .filter((name) => name.endsWith(`.${id.replace("ctplay-", "")}`))
      .flatMap((name) => fs.readFileSync(path.join(EXAMPLES, name), "utf8").split("\n"))
      .filter((line) => line.includes(mark));
    assert.ok(lines.length);
    for (const line of lines) {
      assert.equal((await coloured(id, line)).at(-1), `${line.slice(line.indexOf(mark))}=line`);
    }
  });
}
