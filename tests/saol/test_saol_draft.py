"""The forms of the 1998 draft: against their final twins, against arithmetic, and when written."""

import numpy as np
import pytest
from saol_peer import sfront, write_midi
from support import ctplay

import chiptune
from chiptune.editing.draft import Draft
from formats.saol.core import FINAL_NAMES

RATE, PERIOD = 8000, 80
SCORE = "0 a 0.1\n0.105 end\n"
POINTS = [-0.5, -0.2, 0.1, 0.7, 0.4]
TABLE = f"table t(data, {len(POINTS)}, {', '.join(map(str, POINTS))});"
SWELL = "sin(40 * aline(0, 0.1, 1)) * aline(0, 0.1, 1.9)"


def orchestra(text, settings=""):
    return f"global {{ srate {RATE}; krate 100; {settings} }}\n{text}\n"


def play(text, settings=""):
    return chiptune.loads(orchestra(text, settings), SCORE).render()


def looked_up(share):
    return np.interp(share * len(POINTS), range(len(POINTS)), POINTS)


def shaped(call, settings=""):
    """The input, which goes past full scale, and the result."""
    text = f"instr a() {{ {TABLE} asig x; x = {SWELL}; output(x / 2, {call} / 2); }}"
    return 2 * play(text, f"outchannels 2; {settings}").T.astype(float)


CHILD = "instr b(x) { output(x + dur); } instr c() { output(dur); }"
MIXER = "instr fx() { output(input[0] - input[1] / 4); }"
# The draft's form and the final one, each with its global statements.
TWINS = {
    "instr": (
        ("instr a() { instr b(0.05, 0.5); }" + CHILD, ""),
        ("instr a() { instr b(0, 0.05, 0.5); }" + CHILD, ""),
    ),
    "instr in a template": (
        ("template <a, d>() map {n} with {<b>, <c>} { instr n(0.05, 0.25); }" + CHILD, ""),
        ("instr a() { instr b(0, 0.05, 0.25); } instr d() { instr c(0.05, 0.25); }" + CHILD, ""),
    ),
    "params": (
        (
            "instr a() { imports exports ksig params[128]; params[1] = 0.5; output(f()); }"
            "kopcode f() { imports ksig params[128], direction[3];"
            " return(params[1] * direction[2]); }",
            "",
        ),
        (
            "instr a() { params[1] = 0.5; output(f()); }"
            "kopcode f() { return(params[1] * direction[2]); }",
            "",
        ),
    ),
    "tempo": (
        ("instr a() { output(tempo / 99); } instr b(tempo) { output(tempo); }", ""),
        ("instr a() { output(gettempo() / 99); } instr b(tempo) { output(tempo); }", ""),
    ),
    "gettune at i-rate": tuple(
        (
            f"instr a() {{ ivar n; n = gettune({dummy}); settune(220);"
            f" output(delay(n / 999, 1 / gettune({dummy})) + gettune() / 999); }}",
            "",
        )
        for dummy in ("", "0")
    ),
    "lists of a template": (
        ("template <a, b, c>() map {x, y} with {<1, 2, 3>, <4, 5, 6>} { output(x / y); }", ""),
        ("template <a, b, c>() map {x, y} with {<1, 4>, <2, 5>, <3, 6>} { output(x / y); }", ""),
    ),
    "outbus sets widths": tuple(
        (
            "instr a() { outbus(p, 0.5, 0.25); } instr on() { outbus(q, input); }" + MIXER,
            f"send(on; ; p{width}); send(fx; ; q{width});",
        )
        for width in ("", "[2]")
    ),
}


@pytest.mark.parametrize("name", TWINS)
def test_a_form_sounds_as_its_twin_and_is_exported_as_it(name, tmp_path):
    draft, final = (chiptune.loads(orchestra(*each), SCORE) for each in TWINS[name])
    assert draft.render().any()
    assert np.array_equal(draft.render(), final.render())
    assert chiptune.loads(chiptune.dumps(draft), SCORE).document == draft.document
    for file_name in ("a.saol", "a.mp4"):
        draft.export(tmp_path / file_name)
        back = chiptune.load(tmp_path / file_name)
        assert chiptune.dumps(back) == chiptune.dumps(final)


@pytest.mark.parametrize("settings", ["", "interp 1;"])
def test_compress_reads_its_table(settings):
    x, y = shaped("compress(x, t)", settings)
    assert x.min() < -1 < 1 < x.max()
    np.testing.assert_allclose(y, looked_up(x / 2 + 0.5), atol=1e-6)


@pytest.mark.parametrize(("length", "size"), [("", PERIOD), (", 0.004", 32), (", 0.00019", 1)])
def test_pcompress_follows_the_level_of_each_block(length, size):
    x, y = shaped(f"pcompress(x, t{length})")
    factors = np.ones(len(x))
    for full in range(size, len(x), size):
        factors[full:] = looked_up(np.sqrt(np.mean(x[full - size + 1 : full + 1] ** 2)))
    np.testing.assert_allclose(y, x * factors, atol=1e-5)


SHAPERS = f"""instr a() {{
  {TABLE} oparray pcompress[1]; asig x, compress;
  x = {SWELL}; compress = compress(x, t);
  output(compress / 2, pcompress[0](x, t) / 2, pcompress(x, t, 0.004) / 2);
}}"""


def test_exported_compressors_sound_the_same_here_and_in_sfront(tmp_path):
    tune = chiptune.loads(orchestra(SHAPERS, "outchannels 3;"), SCORE)
    for file_name in ("a.saol", "a.mp4"):
        tune.export(tmp_path / file_name)
        np.testing.assert_allclose(
            chiptune.load(tmp_path / file_name).render(), tune.render(), atol=1e-5
        )
    peer = sfront(tmp_path, tmp_path / "a.saol", tmp_path / "a.sasl")
    np.testing.assert_allclose(peer[:790], tune.render()[:790], atol=1e-3)


@pytest.mark.parametrize("name", ["compress", "pcompress", "fof", "compressor", "settempo"])
def test_an_orchestra_s_own_opcode_wins(name):
    text = f"aopcode {name}(asig x) {{ return(x / 2); }}\ninstr a() {{ output({name}(0.5)); }}"
    assert play(text)[0] == 0.25
    found = Draft(text, language="saol").analysis.definition(2, 21)
    assert (found.line, found.column) == (1, 9)


@pytest.mark.parametrize(
    ("word", "said"),
    [
        ("interp", "read between points"),
        ("channel", "any others that name it"),
        ("params", "scene"),
        ("compress", "Shapes x"),
        ("tempo", "beats a minute"),
    ],
)
def test_an_editor_explains_a_form(word, said):
    text = "global { interp 1; } instr a() channel 1 { imports ksig params[128]; compress(tempo); }"
    assert said in Draft(text, language="saol").analysis.hover(1, text.index(word) + 1).text


def test_names_that_only_the_final_standard_has_can_be_declared(tmp_path):
    names = sorted(FINAL_NAMES)
    sets = "".join(f"{name} = {number};" for number, name in enumerate(names))
    text = f"instr a() {{ ksig {', '.join(names)}; {sets} output(({'+'.join(names)}) / 128); }}"
    tune = chiptune.loads(orchestra(text), SCORE)
    assert tune.render()[PERIOD] == sum(range(len(names))) / 128
    for file_name in ("a.saol", "a.mp4"):
        with pytest.raises(chiptune.ChiptuneError, match="final standard reserves 'channel'"):
            tune.export(tmp_path / file_name)
    assert not [*tmp_path.iterdir()]


def test_an_own_opcode_with_no_arguments_may_be_i_rate_but_has_no_final_form(tmp_path):
    text = "opcode f() { return(0.5); } instr a() { ivar n; n = f(); output(n); }"
    assert play(text)[0] == 0.5
    with pytest.raises(chiptune.ChiptuneError, match="'f' has no argument"):
        chiptune.loads(text, SCORE).export(tmp_path / "a.mp4")


def test_tidying_changes_only_the_layout(tmp_path):
    text = orchestra(
        "\n".join([SHAPERS, "instr b() channel 1 {\ninstr a(1);\n}"]), "outchannels 3;"
    )
    (path := tmp_path / "a.saol").write_text(text)
    path.with_suffix(".sasl").write_text(SCORE)
    assert ctplay("--tidy", path).returncode == 0
    assert path.read_text().split() == text.split()
    assert "\n  instr a(1);\n" in path.read_text()


def test_a_channel_plays_all_its_instruments_until_a_program_change(tmp_path):
    text = """
    instr a() channel 1 { output(0.125); }
    instr b() channel 1 { output(0.25); }
    instr c() preset 5 channel 2 { output(0.5); }"""
    (tmp_path / "a.saol").write_text(orchestra(text))
    key = {"channel": 1, "note": 60}
    events = [(5, "note_on", key), (45, "note_off", key)]
    events += [(65, "program_change", {"channel": 1, "program": 5})]
    write_midi(tmp_path / "a.mid", [*events, (85, "note_on", key), (125, "note_off", key)])
    tune = chiptune.load(tmp_path / "a.saol")
    assert [*tune.render()[[3 * PERIOD, 7 * PERIOD, 11 * PERIOD]]] == [0.375, 0, 0.5]
    assert [note.instrument for note in tune.notes()] == ["a", "b", "c"]
    done = ctplay(tmp_path / "a.saol", "-o", tmp_path / "b.mp4")
    assert "'channel' tag is kept" in done.stderr
    assert np.array_equal(chiptune.load(tmp_path / "b.mp4").render(), tune.render())


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("output(fof(1));", "does not say what 'fof' computes"),
        ("instr a();", "needs 2 arguments"),
        ("imports ksig params[2];", r"ksig params\[128\]"),
        ("imports exports ksig position[3];", "cannot be exported"),
        ("ksig params[128];", "is a standard name"),
        ("outbus(p, 1, 2); outbus(p, 1, 2, 3);", "3 channels to a bus of 2"),
        (f"{TABLE} output(pcompress(1, t, 0));", "at least one sample"),
        (f"{TABLE} output(compress(sqrt(-1), t));", "not a number"),
    ],
)
def test_what_is_wrong_in_both_editions_is_refused(body, cause):
    with pytest.raises(chiptune.TuneError, match=cause):
        play(f"instr a() {{ {body} }} instr fx() {{}}", "send(fx; ; p);")
