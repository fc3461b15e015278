"""The C preprocessor in orchestras and scores. gcc's is the judge of what it should give."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import needs

import chiptune
from chiptune.cli import main
from chiptune.cli.watching import Watcher
from chiptune.editing.draft import Draft
from chiptune.studio.workspace import Workspace
from formats import limits
from formats.diagnostics import Report
from formats.saol import lexer
from formats.saol.preprocessor.directives import preprocessed
from formats.saol.preprocessor.includes import Includes
from formats.source import Source

SCORE = "0 a 0.1\n0.2 end\n"
PLAIN = "instr a() { output(0.5); }\n"


def piece(folder, orchestra, score=SCORE, **others):
    for name, text in {"a.saol": orchestra, "a.sasl": score}.items():
        (folder / name).write_text(text)
    for name, text in others.items():
        (folder / f"{name}.hs").write_text(text)
    return folder / "a.saol"


def expanded(text):
    source = Source.of_text(text)
    words = preprocessed(source, source.lines, Report(None), Includes(source))
    return "".join(word.text for word in words)


def refusal_of(path):
    with pytest.raises(chiptune.TuneError) as caught:
        chiptune.load(path).render()
    return caught.value


@pytest.mark.parametrize(
    "text",
    [
        "#define A 1.e5\n#define F(x, y) ((x) * y)\nF(F(A, 2),\n g(3, 4)) F",
        "#define A F(A)\n#define F(x) x + B\n#define B A\nA",
        "#define CAT(a, b) a ## b\n#define v1 9\nCAT(v, 1) CAT(v, 2) CAT(, z)",
        '#define S(x) #x\n#define V(f, ...) p(f, __VA_ARGS__)\nS(a  "b") V(1, 2, 3) "S(1)"',
        "#define G F\n#define F(x) [x]\nG(1) G\n(2)\n#undef F\nG(3)",
        "#define L a \\\n  b /* c\n d */ e // f\nL __LINE__",
        "#define N __LINE__\n#define A B\nN A\n#define B 1\nN A A\n#undef B\nA",
        "#if 0\n#if 1/0\n#else\nno\n#endif\n#elif defined(X) || 1 << 4 > 0xf\nyes\n#endif",
        "  #  ifndef X\n#define X\n#endif\n#ifdef X\nX yes\n#else\nno\n#endif",
        "#if -7 / 2 == -3 && !Y\nyes\n#endif",
    ],
)
def test_expands_as_gcc_does(text):
    needs("gcc")
    command = ["gcc", "-E", "-P", "-x", "c", "-"]
    peer = subprocess.run(command, input=text, text=True, capture_output=True, check=True).stdout
    ours, theirs = ([token.text for token in lexer.tokens(t)] for t in (expanded(text), peer))
    assert ours == theirs


def test_orchestra_and_score_share_a_header(tmp_path):
    orchestra = """/* A comment
       of C's. */
    #include "h.hs"
    #include "h.hs"
    instr a(p) { asig x; SET(x, half(p));; if (p) { x = x; }; else { x = 0; }; output(x); };"""
    header = "#pragma once\n#define SET(v, e) v = e;\nopcode half(xsig x) { return(x / 2); }"
    score = '#include "s.hs"\nNOTE(0, -LOUD)\n0.2 end'
    path = piece(
        tmp_path, orchestra, score, h=header, s="#define LOUD 0.5\n#define NOTE(t, v) t a 1 v"
    )
    assert chiptune.load(path, strict=True).render()[0] == -0.25


@pytest.mark.parametrize(
    ("orchestra", "header", "place"),
    [
        (
            '#include "h.hs"\n\ninstr a() { output(ONE + oops); }',
            "#define ONE 1.000",
            ("a.saol", 3, 26),
        ),
        (
            '#include "h.hs"\ninstr a() { output(F(1,\n  oops)); }',
            "#define F(x, y) x+y",
            ("a.saol", 3, 3),
        ),
        (
            '#include "h.hs"\ninstr a() { output(1 + BAD); }',
            "#define BAD 2 * oops",
            ("a.saol", 2, 24),
        ),
        ('\n\n\n#include "h.hs"', "\ninstr a() { output(oops); }", ("h.hs", 2, 20)),
        ('#include "h.hs"\n' + PLAIN, "\n #error no rate", ("h.hs", 2, 2)),
        ('#include "h.hs"\n' + PLAIN, "\n\n#ifdef X", ("h.hs", 3, 1)),
        (
            '#include "h.hs"\ninstr a() { output(f(7)); }',
            "opcode f(xsig i) {\nivar v[2];\nreturn(v[i]); }",
            ("h.hs", 3, 1),
        ),
    ],
)
def test_a_fault_has_its_true_place(tmp_path, orchestra, header, place):
    error = refusal_of(piece(tmp_path, orchestra, h=header))
    assert (error.path, error.line, error.column) == (str(tmp_path / place[0]), *place[1:])


def test_notes_and_faults_of_an_included_score_have_its_lines(tmp_path):
    path = piece(tmp_path, PLAIN, '#include "h.hs"\n1 end', h="\n\n  0 a 0.1")
    (note,) = pickle.loads(pickle.dumps(chiptune.load(path))).notes()
    assert (note.line, note.column) == (3, 3)
    error = refusal_of(piece(tmp_path, PLAIN, '#include "h.hs"', h="#define T 1\nT a  x"))
    assert (error.path, error.line, error.column) == (str(tmp_path / "h.hs"), 2, 6)


@pytest.mark.parametrize(
    "name", ['"../out.hs"', '"{0}/out.hs"', "<{0}/out.hs>", '"link.hs"', '"."']
)
def test_nothing_outside_the_folder_is_included(tmp_path, name):
    (folder := tmp_path / "piece").mkdir()
    if "link" in name:
        try:
            (folder / "link.hs").symlink_to(tmp_path / "out.hs")
        except OSError:
            pytest.skip("no links here")
    path = piece(folder, f"{PLAIN}\n#include {name.format(tmp_path)}")
    absent = str(refusal_of(path))
    (tmp_path / "out.hs").write_text("#define X")
    assert str(refusal_of(path)) == absent
    assert "[bad-include]" in absent


def test_text_with_no_file_has_macros_but_includes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    piece(tmp_path, PLAIN, h="")
    assert chiptune.loads("#define V 0.5\ninstr a() { output(V); }", SCORE).render()[0] == 0.5
    with pytest.raises(chiptune.TuneError, match="has no folder"):
        chiptune.loads(PLAIN + '\n#include "h.hs"', SCORE)


def test_an_include_above_the_code_is_skipped_unless_the_piece_needs_it(tmp_path):
    (tmp_path / "out.hs").write_text("#define V 0.5")
    (folder := tmp_path / "piece").mkdir()
    (found,) = chiptune.load(piece(folder, f'#include "../out.hs"\n{PLAIN}')).diagnostics
    assert (found.severity, found.code) == ("warning", "skipped-include")
    error = refusal_of(piece(folder, '#include "../out.hs"\ninstr a() { output(V); }'))
    assert "1:1: error: there is no '../out.hs'" in str(error)


def test_sfronts_library_is_asked_for_and_may_be_copied_in(tmp_path):
    assert chiptune.load(piece(tmp_path, "#include <Slib/std.hs>\n" + PLAIN)).diagnostics
    path = piece(tmp_path, "#include <Slib/std.hs>\ninstr a() { output(PI / 4); }")
    assert "copy sfront's Slib folder" in str(refusal_of(path))
    (tmp_path / "Slib").mkdir()
    (tmp_path / "Slib/std.hs").write_text('#include "pi.hs"')
    (tmp_path / "Slib/pi.hs").write_text("#define PI 3")
    assert chiptune.load(path).render()[0] == 0.75


@pytest.mark.parametrize(
    "text",
    [
        "#define A0 x\n" + "".join(f"#define A{n + 1} A{n} A{n}\n" for n in range(60)) + "A60",
        "#define A0\n" + "".join(f"#define A{n + 1} A{n}\n" for n in range(300)) + "A300",
        "#define F(x)" + " x" * 300 + "\nF(F(F(F(F(1)))))",
        "#define P(x) x##x\n#define D(x) P(x)\n" + "D(" * 60 + "x" + ")" * 60,
        "#define Q(x) #x\n#define S(x) Q(x)\n" + "S(" * 60 + "x" + ")" * 60,
        '#include "a.saol"',
        '#include "h.hs"\n' * 1000,
    ],
    ids=["wide", "deep", "arguments", "pasting", "quoting", "itself", "often"],
)
def test_expansion_has_limits(tmp_path, monkeypatch, text):
    monkeypatch.setattr(limits, "SAOL_EXPANSION", 2**18)
    assert "[limit]" in str(refusal_of(piece(tmp_path, f"{text}\n{PLAIN}", h="")))


@pytest.mark.parametrize(
    "condition", ["1 << 99999999999", "1u << -1", "1 / 0", "1.5", "", "(", '"a"']
)
def test_a_bad_condition_is_an_error(condition):
    with pytest.raises(chiptune.TuneError, match="condition"):
        expanded(f"#if {condition}\n#endif")


_PIECES = ["\n#define ", "\n#if ", "\n#else", "\n#endif", "\n#include ", "\n#undef ", "\\\n", "\n"]
_PIECES += ["A", "F(", "F(x)", "x", "defined", "...", "##", "/*", "*/", "1", "<<", *' (),#"<>é\0']


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(_PIECES), max_size=20))
def test_no_text_makes_an_editor_raise(pieces):
    draft = Draft("#define F(x) x\n" + "".join(pieces) + "\n" + PLAIN, language="saol")
    assert all(found.line for found in draft.findings())
    draft.formatting(), draft.analysis.tokens()


def test_pcpp_is_imported_only_for_directives_and_leaves_no_trace(tmp_path):
    program = f"""
import sys, types, chiptune
chiptune.loads("# if only\\n" + {PLAIN!r}, {SCORE!r})
assert "pcpp" not in sys.modules
own, path = types.ModuleType("ply"), [*sys.path]
sys.modules["ply"] = own
chiptune.loads("#if 1\\n" + {PLAIN!r} + "#endif", {SCORE!r})
assert [m for name, m in sys.modules.items() if name.startswith("ply")] == [own]
assert "pcpp" in sys.modules and sys.path == path
"""
    subprocess.run([sys.executable, "-c", program], check=True, cwd=tmp_path)
    assert not [*tmp_path.iterdir()]


def test_without_pcpp_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pcpp", None)
    with pytest.raises(chiptune.ChiptuneError, match=r"needs pcpp.*\[saol\]"):
        chiptune.loads("#define X\n" + PLAIN, SCORE)


UNTIDY = """#include "h.hs"
#define OPEN \\
      if (1) {
#ifdef X
instr a(p) {
#else
instr a() {
#endif
DECLARE(x)
     /* one {
   two */
x = half(1);
      output(x);
}
"""
HEADER = "#define DECLARE(v) asig v;\n   opcode half(xsig x) { return(x / 2); }\n"


def test_tidy_keeps_the_directives(tmp_path):
    path = piece(tmp_path, UNTIDY, "#define   N(t) t a 1\nN(0)\n1   end\n", h=HEADER)
    assert main(["--tidy", str(path)]) == 0
    wanted = UNTIDY.replace("DECLARE", "  DECLARE").replace("x = ", "  x = ")
    assert path.read_text() == wanted.replace("      output", "  output")
    assert (tmp_path / "a.sasl").read_text() == "#define   N(t) t a 1\nN(0)\n1 end\n"
    assert (tmp_path / "h.hs").read_text() == HEADER


def test_what_is_written_needs_no_header(tmp_path):
    tune = chiptune.load(piece(tmp_path, UNTIDY, h=HEADER))
    (out := tmp_path / "out").mkdir()
    assert np.array_equal(chiptune.loads(chiptune.dumps(tune), SCORE).render(), tune.render())
    for name in ("b.saol", "b.mp4"):
        tune.export(out / name)
        assert np.array_equal(chiptune.load(out / name).render(), tune.render())


def test_an_editor_sees_the_header_as_it_is_typed(tmp_path):
    path, header = piece(tmp_path, UNTIDY, h=HEADER), str(tmp_path / "h.hs")
    draft = Draft(UNTIDY, str(path))
    assert draft.findings() == []
    assert draft.analysis.definition(9, 2)[:3] == (header, 1, 9)
    assert draft.analysis.definition(12, 6)[:2] == (header, 2)
    (found,) = Draft(UNTIDY, str(path), {header: "\n#error typed"}).findings()
    assert "h.hs:2" in found.message


def test_the_studio_has_a_tab_for_the_header(tmp_path):
    workspace = Workspace([str(piece(tmp_path, UNTIDY, h=HEADER))])
    assert [*workspace.text_files] == ["a.saol", "a.sasl", "h.hs"]
    engine = workspace.load({"h.hs": HEADER + "instr b() { output(0); }"})
    assert engine.voice_names == ["b", "a"]
    assert workspace.load({"a.saol": PLAIN}).voice_names == ["a"]


def test_a_header_that_is_gone_does_not_stop_the_watching(tmp_path):
    path = piece(tmp_path, UNTIDY, h=HEADER)
    watcher = Watcher([str(path), str(tmp_path / "h.hs")])
    (tmp_path / "h.hs").unlink()
    path.write_text(PLAIN)
    assert [watcher.saved() for _ in range(3)] == [False, True, False]
