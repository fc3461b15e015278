"""The editor's answers for SASS, SAOL and SASL. In a test's text, ¦ is the cursor."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLES

from chiptune.editing.saol import SaolAnalysis
from chiptune.editing.sass import SassAnalysis
from formats.diagnostics import Report
from formats.saol import core, lexer
from formats.saol import help as saol_help
from formats.saol.checker.context import STANDARD_NAMES
from formats.sass import help as sass_help
from formats.sass import model, vocabulary
from formats.sass.reader import read
from formats.source import Source

SOUNDS = """\
; Soft and short.
Pluck
    volume 60
    {
        end
    }
Zap 9
    volume 9
    {
        end
    }
Riff
{
    return
}
"""
ORCHESTRA = """\
global { ksig level; table sine(harm, 64, 1); route(dry, bell); send(room; 1; dry); }
// Rings.
instr bell(key,
           force) preset 3 {
  imports ksig bend;
  output(0);
}
instr room(wet) { asig back; output(input[0]); }
kopcode half(ksig x, table shape) { return(x / 2); }
template <low, high> (note) map { octave } with { <1>, <2> } { output(note * octave); }
"""
OTHER_FILES = {"sass": {"sounds.txt": SOUNDS}, "saol": {}, "sasl": {"a.saol": ORCHESTRA}}


def analysis_of(suffix, content):
    data = content if isinstance(content, bytes) else content.encode()
    source = Source(data, f"a.{suffix}")
    others = [Source.of_text(text, path) for path, text in OTHER_FILES[suffix].items()]
    sample = Source(b"RIFF\0\0\0\0WAVEfmt \0\1\0\2", "a.wav")
    return (SassAnalysis if suffix == "sass" else SaolAnalysis)(source, [*others, source, sample])


def ask(question, suffix, text):
    text = ORCHESTRA + text if suffix == "saol" else text
    above = text[: text.index("¦")].split("\n")
    analysis = analysis_of(suffix, text.replace("¦", ""))
    return getattr(analysis, question)(len(above), len(above[-1]) + 1)


def test_no_word_lacks_its_help():
    assert sass_help.MACRO_HELP.keys() == vocabulary.MACRO_COMMANDS.keys()
    assert sass_help.TRACK_HELP.keys() == vocabulary.TRACK_COMMANDS.keys()
    assert saol_help.OPCODE_HELP.keys() == core.OPCODES.keys()
    assert saol_help.GENERATOR_HELP.keys() == {*core.GENERATORS}
    assert saol_help.KEYWORD_HELP.keys() == lexer.RESERVED_WORDS
    assert saol_help.STANDARD_NAME_HELP.keys() == STANDARD_NAMES.keys()


@pytest.mark.parametrize(
    ("suffix", "text", "expected"),
    [
        ("sass", "Main 1\n{\n  ¦", vocabulary.TRACK_COMMANDS),
        ("sass", "Main 1 { us¦ }", vocabulary.TRACK_COMMANDS),
        ("sass", "Lead\n  ¦", vocabulary.HEADER_COMMANDS),
        ("sass", "Lead\nvol¦\n{\n}", vocabulary.HEADER_COMMANDS),
        ("sass", "Lead\n v 1\n {\n no¦\n }", vocabulary.MACRO_COMMANDS),
        ("sass", "Two 1\n{\n v 1\n {\n e\n }\n ¦\n}", vocabulary.HEADER_COMMANDS),
        ("sass", "Lead\n  w ¦", vocabulary.WAVEFORMS),
        ("sass", "Main 1\n{\n  USING P¦", ["Pluck"]),
        ("sass", "Main 1\n{\n  c ¦\nLater\n{\n rt\n}", ["Riff", "Main", "Later"]),
        ("sass", "Main 1\n{\n  using Pluck ¦", []),
        ("sass", "Main 1\n{\n  ; ¦", []),
        ("sass", "Main 1\n{\n}\n¦", []),
        ("sass", "Main ¦\n{\n}", []),
        ("saol", "in¦", ["global", "instr", "template", "opcode", "iopcode", "kopcode", "aopcode"]),
        ("saol", "instr a() { table t(h¦", core.GENERATORS),
        ("saol", "instr a() { imports ksig l¦", ["level", "sine"]),
        ("saol", "instr a() { instr ¦", ["a", "bell", "room", "low", "high"]),
        ("saol", "global { route(dry, ¦", ["bell", "room", "low", "high"]),
        ("saol", "global { send(room; 1, 2; d¦", ["dry", "input_bus", "output_bus"]),
        ("saol", "instr a(p) { p = 1 + ¦", ["p", "half", *core.OPCODES, *STANDARD_NAMES]),
        ("saol", "instr a() { sbsynth(0, 1, 2; d¦", ["dry", "input_bus", "output_bus"]),
        ("saol", "instr a() { ivar x, ¦", []),
        ("saol", "instr a() { // ¦", []),
        ("saol", 'instr a() { table t(sample, -1, "a ¦', []),
        ("saol", "instr a() { x = 1.¦", []),
        ("sasl", "0 b¦", ["bell", "room", "low", "high", "control", "tempo", "table", "end"]),
        ("sasl", "* 0 control ¦", ["level"]),
        ("sasl", "one: 0 bell 1\n1 one ¦", ["control"]),
        ("sasl", "one: 0 bell 1\n1 one control ¦", ["bend"]),
        ("sasl", "0 table t ¦", [*core.GENERATORS, "destroy"]),
        ("sasl", "0 table t empty 4\n0 table u concat -1 ¦", ["sine", "t", "u"]),
        ("sasl", "¦", []),
    ],
)
def test_completion_fits_the_place(suffix, text, expected):
    found = ask("completions", suffix, text)
    assert sorted(completion.text for completion in found) == sorted(expected)
    assert all(completion.help for completion in found)


def test_a_statement_starts_with_the_words_of_its_part():
    def offered(text):
        return {completion.text for completion in ask("completions", "saol", text)}

    assert {"srate", "route", "output", "oscil"} & offered("global { ¦") == {"srate", "route"}
    assert {"srate", "return", "output", "p"} & offered("instr a(p) { ¦") == {"output", "p"}
    assert "return" in offered("opcode a() { if (1) { } ¦")


@pytest.mark.parametrize(
    ("suffix", "text", "column"),
    [("sass", "🎵 1 { using Pl¦uck", 13), ("saol", "instr a() { x=os¦c", 15), ("sasl", "0 be¦", 3)],
)
def test_a_completion_replaces_the_word_so_far(suffix, text, column):
    assert {completion.column for completion in ask("completions", suffix, text)} == {column}


@pytest.mark.parametrize(
    ("suffix", "text", "code", "said"),
    [
        ("sass", "A\n ¦w sine\n{\n}", "waveform WAVE [SETTING]", "wave"),
        ("sass", "A 1\n{\n w¦ 4\n}", "wait TICKS", "note goes on"),
        ("sass", "A 1\n{\n B¦b2 4", "bb2 TICKS", "B flat in octave 2"),
        ("sass", "A 1\n{\n u ¦Pluck", "Pluck", "Instrument. Soft and short."),
        ("saol", "instr a() { o¦scil(", "aopcode oscil(table t, asig freq [, ivar loops])", "Play"),
        ("saol", "instr a() { ¦min(", "opcode min(xsig x [, xsig other, ...])", "least"),
        ("saol", "instr a() { ¦gettune(", "opcode gettune([xsig dummy])", "Hz"),
        ("saol", "instr a() { ¦cpsmidi(", "opcode cpsmidi(xsig x)", "60) to a frequency"),
        ("saol", "instr a() { ¦MIDIctrl", "ksig MIDIctrl[128]", "controllers"),
        ("saol", "instr a() { ¦half(", "kopcode half(ksig x, table shape)", "Opcode"),
        ("saol", "instr a() { asig x; ¦x", "asig x", "of a"),
        ("saol", "instr a() ¦preset 1 {", "preset number ...", "choose"),
        ("saol", "global { table t(¦buzz", "table name(buzz, size, nharm, lowharm, rolloff);",
         "cosine"),
        ("sasl", "0 ¦bell 1", "instr bell(key, force) preset 3", "Rings."),
        ("sasl", "x: 0 bell 1 60 ¦9", "", "force of bell"),
        ("sasl", "0 ¦tempo 60", "time tempo beats_a_minute", "Sets the tempo"),
    ],
)  # fmt: skip
def test_hover(suffix, text, code, said):
    hover = ask("hover", suffix, text)
    assert hover.code == code
    assert said in hover.text


@pytest.mark.parametrize(
    ("suffix", "text", "expected"),
    [
        ("sass", "A 1\n{\n using ¦pluck", ("sounds.txt", 2, 1, 6)),
        ("sass", "A 1\n{\n call ¦Pluck\nPluck\n{\n return\n}", ("a.sass", 4, 1, 6)),
        ("sass", "A 1\n{\n using ¦Zap", None),
        ("saol", "instr a(wet) { output(¦wet", ("a.saol", 11, 9, 12)),
        ("saol", "instr a() { output(¦back", None),
        ("saol", "instr a() { output(¦level", None),
        ("saol", "instr a() { imports table ¦sine;", ("a.saol", 1, 28, 32)),
        ("saol", "instr a() { outbus(¦dry", ("a.saol", 1, 53, 56)),
        ("saol", 'instr a() { x = "\ninstr b() { instr ¦c(0,1); }\ninstr c(', ("a.saol", 13, 7, 8)),
        ("sasl", "0 ¦high 1", ("a.saol", 10, 16, 20)),
        ("sasl", "0 control ¦level 1", ("a.saol", 1, 15, 20)),
        ("sasl", "* one: 0 bell 1\n1 ¦one control bend 2", ("a.sasl", 1, 3, 6)),
        ("sasl", "1 one control ¦bend 2", ("a.saol", 5, 16, 20)),
    ],
)  # fmt: skip
def test_definition(suffix, text, expected):
    assert ask("definition", suffix, text) == expected


@pytest.mark.parametrize(
    ("suffix", "text", "expected"),
    [
        (
            "sass",
            "My song\nA 1\n{\n c.4 1\nB\n v 1\n {\n e\n }",
            [("A", "track", 2, 4), ("B", "instrument", 5, 9)],
        ),
        (
            "saol",
            "global {\nsrate\ninstr a() {\nif (\naopcode b() {\n}\ntemplate <c, d> preset <1>, <2>",
            [
                *[("global", "", 1, 2), ("a", "instr", 3, 4), ("b", "aopcode", 5, 6)],
                *[("c", "template", 7, 7), ("d", "template", 7, 7)],
            ],
        ),
        (
            "sasl",
            "a: 0 bell 1\na: 1 bell\n2 table t empty 1\n3 table u destroy",
            [("a", "label", 1, 1), ("t", "table", 3, 3)],
        ),
    ],
)
def test_the_outline_of_unfinished_text(suffix, text, expected):
    symbols = analysis_of(suffix, text).outline()
    assert [(s.name, s.detail, s.span.line, s.last_line) for s in symbols] == expected


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("sass/*.sass")), ids=lambda path: path.name)
def test_the_outline_of_sass_is_what_the_reader_finds(path):
    source = Source.read(path)
    definitions = read([source], [Report(source.path)]).document.definitions
    assert [
        (symbol.name, symbol.kind == "instrument", symbol.span.line, symbol.last_line)
        for symbol in SassAnalysis(source, [source]).outline()
    ] == [(d.name, isinstance(d, model.Macro), d.line, d.end_line) for d in definitions]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("saol/*.sa[os]l")), ids=lambda p: p.name)
def test_every_name_in_an_example_has_a_meaning(path):
    sources = [Source.read(file) for file in sorted(path.parent.glob(f"{path.stem}.sa[os]l"))]
    source = sources[path.suffix == ".sasl"]
    analysis = SaolAnalysis(source, sources)
    words = [token for token in lexer.tokens("\n".join(source.lines)) if token.kind == "name"]
    assert words
    assert not [word for word in words if not analysis.hover(word.line, word.column)]


@pytest.mark.parametrize(
    ("suffix", "text", "expected"),
    [
        ("sass", "A $F { c.4 f1.5 } ;x", "A:label $F:number c.4:pitch f1.5:number ;x:comment"),
        (
            "saol",
            'instr a(p){p=sin(dur,.5,"//")}//x',
            "instr:keyword a:instrument p:variable p:variable sin:preset dur:option .5:number "
            "//x:comment",
        ),
        ("sasl", "a:0 bell -1//x", "a:label 0:number bell:instrument -1:number //x:comment"),
    ],
)
def test_tokens(suffix, text, expected):
    tokens = analysis_of(suffix, text).tokens()
    assert [f"{text[t.column - 1 : t.end_column - 1]}:{t.kind}" for t in tokens] == expected.split()


PIECES = [
    *sorted({*lexer.RESERVED_WORDS, *vocabulary.TRACK_COMMANDS, *vocabulary.MACRO_COMMANDS}),
    *'{}{}(())<>[],,;;:*"\\\n\n\n\r\t\xa0\0🎵♯',
    *["//", "a", "bell", "Pluck", "1", "c.4", "C#4", "control", "concat", "preset", "İ"],
]
SOUP = st.lists(st.sampled_from(PIECES).flatmap(lambda p: st.sampled_from([p, f"{p} "])))


@st.composite
def damaged(draw):
    text = draw(st.sampled_from([SOUNDS, ORCHESTRA, "x: 0 bell 1 2\n1 table t concat 1 sine"]))
    start = draw(st.integers(0, len(text)))
    return text[:start] + "".join(draw(SOUP)) + text[start + draw(st.integers(0, 40)) :]


@pytest.mark.parametrize("suffix", OTHER_FILES)
@given(content=damaged() | SOUP.map("".join) | st.text() | st.binary())
def test_no_text_makes_an_answer_raise(suffix, content):
    analysis = analysis_of(suffix, content)
    tokens = analysis.tokens()
    assert all((a.line, a.end_column) <= (b.line, b.column) for a, b in pairwise(tokens))
    for token in tokens:
        assert (
            1 <= token.column < token.end_column <= len(analysis.source.lines[token.line - 1]) + 1
        )
    assert all(symbol.span.line <= symbol.last_line for symbol in analysis.outline())
    ends = [(token.line, token.end_column) for token in tokens[::5]]
    for line, column in [(0, 0), (1, 1), (1, 999), (999, 1), *ends]:
        assert all(found.column <= column for found in analysis.completions(line, column))
        if analysis.definition(line, column):
            assert analysis.hover(line, column).span.line == line
