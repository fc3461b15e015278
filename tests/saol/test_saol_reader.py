"""SAOL and SASL as text: reading, writing, tidying, and what is said about bad input."""

import json
import subprocess
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import EXAMPLES, TUNES, needs, saol_cases, shared

from formats import limits, saol
from formats.diagnostics import Report, TuneError
from formats.saol import lexer, tidy, writer
from formats.saol import model as m
from formats.saol.reader import parse, read_orchestra
from formats.saol.score_reader import read_score
from formats.source import Source, plain

SFRONT_DOCS = Path("/usr/share/doc/sfront")
ORCHESTRA = """\
global {
  srate 8000;
  table wave(harm, 64, 1, 0.5);
  route(dry, beep);
  send(echo; 0.25; dry[2]);
}

instr beep(hz) preset 1 2 {
  imports table wave;
  asig a[2];

  if (hz > 0 && !released) {
    a[0] = oscil(wave, hz) * (1 - 1e-5);
  } else {
    turnoff;
  }
  output(a);
}

template <low, high> preset <3>, <4, 5> (p) map { x } with { <p > 1>, <-2> } {
  output(x);
}
"""
SCORE = """\
* one: 0 beep -1 440
0.5 one control hz 220
1 control level 0.5
1 tempo 90
2 table t sample -1 "a b.wav" 2
2 table u concat -1 t t
3 table t destroy
4 end
"""


def read(text, reader=read_orchestra):
    report = Report(None)
    document = reader(Source.of_text(text), report)
    return document, [(found.code, found.line, found.column) for found in report.diagnostics]


def in_instrument(body):
    return f"instr t() {{\n{body}\n}}\n"


def expression(text):
    return parse(in_instrument(f"{text};"))[0].body[0].value


def test_tokens_keep_their_places():
    assert lexer.tokens('a1 // x\n\t2 <= .5e-3 "p\n\\"–" @') == [
        ("name", "a1", 1, 1),
        ("integer", "2", 2, 2),
        ("mark", "<=", 2, 4),
        ("number", ".5e-3", 2, 7),
        ("string", '"p\n\\"–"', 2, 13),
        ("mark", "@", 3, 6),
    ]


def test_an_orchestra_is_read_and_written():
    orchestra = parse(ORCHESTRA)
    block, beep, template = orchestra
    assert block.statements[3] == m.Send("echo", (m.Number(0.25),), (("dry", 2),))
    assert beep.declarations == (
        m.Variable("table", "wave", None, True),
        m.Variable("asig", "a", 2),
    )
    assert beep.body[0].otherwise == (m.Command("turnoff"),)
    assert (beep.body[0].then[0].value.line, beep.body[0].then[0].value.column) == (13, 12)
    assert template.presets == ((3,), (4, 5))
    assert template.maps == ((expression("p > 1"),), (m.Unary("-", m.Number(2)),))
    assert writer.orchestra_text(orchestra) == ORCHESTRA


def test_a_score_is_read_and_written():
    score, found = read(SCORE, read_score)
    assert not found
    assert score[0] == m.ScoreLine(0, "note", "beep", (-1, 440), "one", priority=True)
    assert score[1] == m.ScoreLine(0.5, "control", "hz", (220,), "one")
    assert score[4] == m.ScoreLine(2, "table", "t", (-1, "a b.wav", 2), generator="sample")
    assert [line.line for line in score] == [*range(1, 9)]
    assert writer.score_text(score) == SCORE


@pytest.mark.parametrize(
    ("text", "grouped"),
    [
        ("a || b && c == d < e + f * -g", "a || (b && (c == (d < (e + (f * (-g))))))"),
        ("!a * b - c >= d != e && f || g", "((((((!a) * b) - c) >= d) != e) && f) || g"),
        ("a || b ? c ? d : e : f ? g : h", "(a || b) ? (c ? d : e) : (f ? g : h)"),
        ("-!-a[1](2)", "-(!(-(a[(1)]((2)))))"),
    ],
)
def test_precedence(text, grouped):
    assert expression(text) == expression(grouped)
    assert f"  {text};\n" in writer.orchestra_text(parse(in_instrument(f"{grouped};")))


def test_every_character_of_a_name_counts():
    name = "a_name_of_more_than_sixteen_characters"
    assert expression(name) == m.Name(name)
    assert read(f"0 {name} 1", read_score)[0][0].name == name


def test_a_long_sum_is_flat_and_is_written_in_short_lines():
    orchestra = parse(in_instrument("x = " + "+\n".join(["term"] * 12_000) + ";"))
    assert len(orchestra[0].body[0].value.operands) == 12_000
    assert read(writer.orchestra_text(orchestra)) == (orchestra, [])


@pytest.mark.parametrize(
    ("before", "inside", "after", "end"),
    [
        ("(", "1", ")", ";"),
        ("f(", "1", ")", ";"),
        ("a[", "1", "]", ";"),
        ("-", "1", "", ";"),
        ("a ? b : ", "1", "", ";"),
        ("(", "1", " + 1)", ";"),
        ("if (a) {", "", "}", ""),
        ("if (a) {} else {", "", "}", ""),
    ],
)
def test_nesting_has_a_limit(before, inside, after, end):
    def nested(depth):
        return read(in_instrument(before * depth + inside + after * depth + end))

    orchestra, found = nested(limits.SAOL_NESTING - 1)
    assert not found
    assert not read(writer.orchestra_text(orchestra))[1]
    for depth in (limits.SAOL_NESTING + 1, 3000):
        assert [code for code, _, _ in nested(depth)[1]] == ["limit"]


@pytest.mark.parametrize(
    ("body", "code", "column", "words"),
    [
        ("x = 1 +;", "syntax", 8, "expected a value"),
        ("x = (1;", "syntax", 7, "expected ')'"),
        ("x = f(1 2);", "syntax", 9, "expected ',' or ')'"),
        ("x = a ? b;", "syntax", 10, "expected ':'"),
        ("x = 1\ny = 2;", "syntax", 6, "expected ';'"),
        ("x = 1 % 2;", "syntax", 7, "found '%'"),
        ("x + 1 = 2;", "syntax", 1, "before '='"),
        ("x = 0,5;", "decimal-comma", 5, "'0.5'"),
        ("x = 1e39;", "bad-value", 5, "32-bit"),
        ("ivar x[1.5];", "syntax", 8, "whole number"),
        (f"ivar x[{'9' * 5000}];", "bad-value", 8, "too large"),
        ("ivar map;", "syntax", 6, "reserved word"),
        ("Ivar x;", "syntax", 6, "lower case"),
        ("xsig x;", "syntax", 1, "only for opcodes"),
        ("x = 1; ivar y;", "syntax", 8, "come first"),
        ("srate 8000;", "syntax", 1, "global block"),
        ("if (x) y = 1; else { y = 2; }", "syntax", 8, "braces"),
        ("if (x) {} else if (y) {} else {}", "syntax", 16, "braces"),
        ("/* why */ x = 1;", "syntax", 1, "starts with //"),
        ("x = sasbf(1, 2);", "unsupported", 5, "sample banks"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_one_fault_gives_one_error(body, code, column, words):
    with pytest.raises(TuneError) as raised:
        parse(in_instrument(body))
    (found,) = raised.value.diagnostics
    assert (found.code, found.line, found.column) == (code, 2, column)
    assert words in found.message


def test_reading_goes_on_after_errors():
    text = (
        "global {\nsend(a; 1 +; b);\n}\ninstr a(,) {\nx = ;\ninstr b() {\ny = 1;\n}\ninsrt c() {}"
    )
    orchestra, found = read(text)
    assert [line for _, line, _ in found] == [2, 4, 5, 6, 9]
    assert orchestra[-1].name == "b"


@pytest.mark.parametrize(
    ("line", "code", "column"),
    [
        ("1 beep", "syntax", 7),
        ("1 beep 1 loud", "syntax", 10),
        ("0,5 beep 1", "decimal-comma", 1),
        ("1 beep 1 -1e39", "bad-value", 10),
        ("1 beep nan", "syntax", 8),
        ("1 tempo 0", "bad-value", 9),
        ("1 end 2", "syntax", 7),
        ("a: 1 control x 1", "syntax", 1),
        ("1 route 1", "syntax", 3),
        ("1 table t harm", "syntax", 15),
        ("1 table t harm 8 t", "syntax", 18),
        ('1 table t sample -1 "a', "syntax", 21),
    ],
)
def test_a_bad_score_line_is_left_out(line, code, column):
    score, found = read(f"0 beep 1\n{line}\n9 end", read_score)
    assert found == [(code, 2, column)]
    assert len(score) == 2


@pytest.mark.parametrize(("text", "reader"), [(ORCHESTRA, read_orchestra), (SCORE, read_score)])
def test_pasted_text(text, reader):
    pasted = "My piece (draft)\n```saol\n" + text.replace("-", "−") + "```\nEnjoy!"
    report = Report(None)
    source = Source(pasted.replace("\n", "\r\n").encode("utf-16"))
    assert reader(source, report) == read(text, reader)[0]
    last = pasted.count("\n") + 1
    assert [found.line for found in report.diagnostics] == [1, 2, last - 1, last]
    assert {found.code for found in report.diagnostics} == {"prose"}


@pytest.mark.parametrize("reader", [read_orchestra, read_score])
@pytest.mark.parametrize("text", ["<html>\n<p>{}", "Dear reader,\nhello", "\0\1\2" * 33])
def test_other_files_are_named_as_such(reader, text):
    with pytest.raises(TuneError, match="not-a-tune"):
        read(text, reader)


def test_claims():
    assert saol.claims(Source(ORCHESTRA.encode("utf-16")))
    assert saol.claims(Source(b"", "a.SAOL"))
    assert saol.is_score(Source.of_text(SCORE))
    assert not saol.is_score(Source.of_text(ORCHESTRA))
    assert not saol.claims(Source.of_text("global {\n  rest 4\n}\n; instr a() {"))
    others = [*EXAMPLES.rglob("*"), *TUNES.rglob("*")]
    others = [path for path in others if path.suffix in (".ct", ".sass", ".mid")]
    assert others
    assert not any(saol.claims(Source(path.read_bytes())) for path in others)


def test_tidy_layout():
    lines = ORCHESTRA.splitlines()
    assert tidy.tidy_orchestra([f"\t{line.strip()} " for line in lines]) == lines
    assert tidy.tidy_score(["a : 0 beep 1 440//x", " 10.5\tend", "  // y"]) == [
        "a: 0    beep 1 440  //x",
        "   10.5 end",
        "// y",
    ]


def tuples(item, least=0):
    return st.lists(item, min_size=least, max_size=3).map(tuple)


def chains(operand, level):
    operators = st.sampled_from([mark for mark, at in lexer.PRECEDENCE.items() if at == level])
    return st.builds(
        lambda first, rest: m.Chain((first, *(b for _, b in rest)), tuple(a for a, _ in rest)),
        operand,
        tuples(st.tuples(operators, operand), 1),
    )


names = st.sampled_from(["a", "B_2", "_x", "e3", "preset", "channel", "tempo", "sbsynth"])
floats = st.floats(-3.4e38, 3.4e38)
texts = st.text('a "\\/é–{;', max_size=6)
integers = st.integers(0, 2**32)
widths = st.none() | integers | st.sampled_from(["inchannels", "outchannels"])
expressions = st.recursive(
    st.builds(m.Number, floats.map(abs)) | st.builds(m.Name, names) | st.builds(m.String, texts),
    lambda inner: st.one_of(
        st.builds(m.Name, names, inner),
        st.builds(m.Call, names, tuples(inner), st.none() | inner),
        st.builds(m.Unary, st.sampled_from("-!"), inner),
        st.builds(m.Switch, inner, inner, inner),
        *(chains(inner, level) for level in sorted(set(lexer.PRECEDENCE.values()))),
    ),
    max_leaves=8,
)
statements = st.recursive(
    st.one_of(
        st.builds(m.Assign, st.none() | st.builds(m.Name, names, expressions), expressions),
        st.builds(m.Command, st.sampled_from(["output", "return"]), tuples(expressions)),
        st.builds(m.Command, st.sampled_from(["instr", "outbus"]), tuples(expressions), names),
        st.builds(m.Command, st.just("extend"), st.tuples(expressions)),
    ),
    lambda inner: (
        st.builds(m.If, expressions, tuples(inner), tuples(inner))
        | st.builds(m.While, expressions, tuples(inner))
    ),
    max_leaves=4,
)
kinds = st.sampled_from(["ivar", "ksig", "asig", "table", "oparray"])
variables = st.builds(m.Variable, kinds, names, widths, st.booleans(), st.booleans())
tables = st.builds(m.Table, names, names, tuples(expressions, 1))
insides = (
    tuples(variables | tables | st.builds(m.Tablemap, names, tuples(names, 1))),
    tuples(statements),
)
global_statements = st.one_of(
    variables,
    tables,
    st.builds(m.Setting, st.sampled_from(["srate", "interp", "inchannels"]), integers),
    st.builds(m.Route, names, tuples(names, 1)),
    st.builds(m.Send, names, tuples(expressions), tuples(st.tuples(names, widths), 1)),
    st.builds(m.Sequence, tuples(names, 1)),
)
formal_kinds = st.sampled_from(["ivar", "ksig", "asig", "xsig", "table"])
formals = tuples(st.builds(m.Variable, formal_kinds, names, widths))
template_header = tuples(names, 1), tuples(names), tuples(names), tuples(tuples(expressions))
definitions = st.one_of(
    st.builds(m.Global, tuples(global_statements)),
    st.builds(m.Instrument, names, tuples(names), *insides, tuples(integers), st.none() | integers),
    st.builds(m.Opcode, st.sampled_from(["opcode", "kopcode"]), names, formals, *insides),
    st.builds(m.Template, *template_header, *insides, tuples(tuples(integers))),
)


def score_lines(kind, name="", values=(), label="", generator=""):
    parts = (kind, name, values, label, generator)
    fields = (part if isinstance(part, st.SearchStrategy) else st.just(part) for part in parts)
    return st.builds(m.ScoreLine, floats, *fields, st.booleans())


labels = names | st.just("")
scores = tuples(
    st.one_of(
        score_lines("note", names.filter("tempo".__ne__), tuples(floats, 1), labels),
        score_lines("control", names, st.tuples(floats), labels),
        score_lines("tempo", values=st.tuples(st.floats(1e-9, 1e9))),
        score_lines("table", names, tuples(floats, 1), generator="harm"),
        score_lines("table", names, st.tuples(floats, names), generator="concat"),
        score_lines("table", names, st.tuples(floats, texts), generator="sample"),
        score_lines("end"),
    )
)


@given(tuples(definitions, 1))
def test_orchestras_round_trip(orchestra):
    assert read(writer.orchestra_text(orchestra)) == (orchestra, [])


@given(scores)
def test_scores_round_trip(score):
    assert read(writer.score_text(score), read_score) == (score, [])


def damaged(text):
    pieces = [*sorted(lexer.RESERVED_WORDS), *'{}()[]<>;,:?=-*"\\\n\t\xa0$À1', "//", "```", ""]
    edit = st.tuples(st.integers(0, len(text)), st.integers(0, 12), st.sampled_from(pieces))

    def edited(edits, stop):
        result = text
        for start, length, piece in edits:
            result = result[:start] + piece + result[start + length :]
        return result[:stop]

    return st.builds(edited, st.lists(edit, max_size=5), st.none() | st.integers(0, len(text)))


def check_text(text, reader, write, tidied):
    """Whatever the text, it is read or refused, and tidying changes neither which nor how."""
    lines = Source.of_text(text).lines
    neat = tidied(lines)
    assert tidied(neat) == neat
    assert [plain(line).replace(" ", "") for line in neat] == [
        plain(line).replace(" ", "") for line in lines
    ]
    try:
        document, found = read(text, reader)
    except TuneError as error:
        assert error.diagnostics[0].code == "not-a-tune"
        return
    assert all(1 <= line <= len(lines) and column >= 1 for _, line, column in found)
    if all(code == "prose" for code, _, _ in found):
        assert read(write(document), reader) == (document, [])
        assert read("\n".join(neat), reader)[0] == document


@settings(max_examples=500)
@given(damaged(ORCHESTRA))
def test_damaged_orchestras(text):
    check_text(text, read_orchestra, writer.orchestra_text, tidy.tidy_orchestra)


@settings(max_examples=500)
@given(damaged(SCORE))
@example('0 table t sample -1 "\\\n0 table u concat -1 tt t\n')
def test_damaged_scores(text):
    check_text(text, read_score, writer.score_text, tidy.tidy_score)


@pytest.mark.parametrize("collection", ["conformance", "sfront"])
def test_other_peoples_files(collection):
    if collection == "sfront":
        needs(SFRONT_DOCS)
        paths = sorted(SFRONT_DOCS.rglob("*.sa[os]l"))
    else:
        paths = saol_cases("*.sa[os]l")
    assert paths
    for path in paths:
        source, report = Source.read(path), Report(str(path))
        is_score = path.suffix == ".sasl"
        assert saol.is_score(Source(source.data)) == is_score, path
        reader = read_score if is_score else read_orchestra
        document = reader(source, report)
        errors = [found.line for found in report.diagnostics if found.severity == "error"]
        if path.stem in ("refused_syntax_braces", "refused_reserved_word"):
            assert errors == json.loads(path.with_suffix(".json").read_text())["error_line"]
        else:
            assert not errors, path
            text = (writer.score_text if is_score else writer.orchestra_text)(document)
            assert read(text, reader) == (document, []), path


@pytest.mark.parametrize("name", ["operators", "template", "arrays", "outbus_master", "sasl_tempo"])
def test_sfront_accepts_what_is_written(name, tmp_path):
    needs("sfront")
    case = shared("conformance/saol") / name
    orchestra = parse(case.with_suffix(".saol").read_text())
    score, _ = read(case.with_suffix(".sasl").read_text(), read_score)
    (tmp_path / "a.saol").write_text(writer.orchestra_text(orchestra))
    (tmp_path / "a.sasl").write_text(writer.score_text(score))
    command = ["sfront", "-orc", "a.saol", "-sco", "a.sasl", "-aout", "a.wav"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "error" not in (result.stdout + result.stderr).lower()
    assert "main(" in (tmp_path / "sa.c").read_text()
