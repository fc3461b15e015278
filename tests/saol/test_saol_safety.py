"""An orchestra is a stranger's program: it meets a fault or a limit, and Ctrl-C stops it."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest
from support import CTPLAY, linux_only

import chiptune
from chiptune.engines.saol import intrinsics
from formats.saol.core import OPCODES

SCORE = "0 a 0.01\n0.02 end\n"
ODD_VALUES = ["0 / 0", "1 / 0", "-1 / 0", "1e30", "-1e30", "-2", "4"]


def render(body, others="", score=SCORE, settings=""):
    """The body is on line 2."""
    text = f"global {{ srate 4000; {settings} }} instr a() {{\n{body}\n}} {others}"
    return chiptune.loads(text, score).render()


@pytest.mark.parametrize("index", ODD_VALUES)
@pytest.mark.parametrize(
    "use",
    [
        "output(x[k]);",
        "x[k] = 1;",
        "output(delay1[k](1));",
        "output(ftlen(m[k]));",
        "output(tableread(t, k));",
        "tablewrite(t, k, 1);",
    ],
)
def test_an_index_outside_is_a_fault_with_instrument_and_line(use, index):
    declared = "ksig k, x[3]; oparray delay1[3]; table t(empty, 3); tablemap m(t, t, t);"
    with pytest.raises(chiptune.TuneError, match=r":2:1: error: in instrument 'a'.*run-time"):
        render(f"{declared} k = {index}; {use}")


@pytest.mark.parametrize("index", ODD_VALUES)
def test_a_table_is_checked_on_other_processors_too(monkeypatch, index):
    monkeypatch.setattr(intrinsics, "IS_X86", False)
    read = f"table t(data, 3, 0, 0.5); output(tableread(t, itime > 0 ? {index} : 0.5));"
    assert render(read, score="0 a 1\n0.005 end\n")[0] == 0.25
    with pytest.raises(chiptune.TuneError, match="outside the table"):
        render(read)


@pytest.mark.parametrize("value", ODD_VALUES[:3])
def test_nan_and_infinity_do_not_reach_the_output(value):
    with pytest.raises(chiptune.TuneError, match="infinite or not a number"):
        render(f"output({value});")


def test_outputs_that_overflow_together_are_clipped():
    assert np.abs(render("output(3e38); output(3e38); output(-3e38);")).max() == 1


@pytest.mark.parametrize("name", [n for n in OPCODES if "table" in str(OPCODES[n].parameters)])
def test_a_table_may_shrink_or_go_while_an_opcode_uses_it(name):
    signature = OPCODES[name]
    given = ("t" if p.kind == "table" else "1" for p in signature.parameters[: signature.required])
    score = "0 a 0.1\n0.02 table t data 1 1\n0.04 table t destroy\n0.1 end\n"
    body = f"imports exports table t; output({name}({', '.join(given)}));"
    try:
        assert np.isfinite(render(body, score=score, settings="table t(harm, 64, 1);")).all()
    except chiptune.TuneError as error:
        line = error.line
        assert line == 2


def test_calls_of_different_shapes_share_an_oparray_and_nothing_else():
    audio = render(
        "oparray fir[1]; asig before, s, after; before = 0.25;"
        f"s = fir[0](1, {', '.join(['1'] * 40)}) + fir[0](1, 1) + fir[0](1, 1, 1);"
        "output(before + after);"
    )
    assert set(audio[:40]) == {0.25}


@pytest.mark.parametrize(
    ("body", "others", "limit"),
    [
        ("while (1) { }", "", "steps in one control cycle"),
        ("asig s, x[65536]; while (s == 0) { x = x + 1; }", "", "steps in one control cycle"),
        ("ksig k; while (k < 2) { k = sin(k); }", "", "steps in one control cycle"),
        ("instr a(0, 1);", "", "notes start notes"),
        ("instr a(0, itime); turnoff;", "", "more notes sound at once"),
        ("while (1) { instr b(0, 0); }", "instr b() {}", "more notes sound at once"),
        ("table t(harm, 1e12, 1);", "", "16,777,216"),
        ("output(delay(1, 1e9));", "", "16,777,216"),
        (
            "oparray delay[99]; asig i; while (i < 99) { output(delay[i](1, 4000)); i = i + 1; }",
            "",
            "256 MB",
        ),
        ("oparray f[65536]; f[0]();", "kopcode f() { ksig x[65536]; x = 1; }", "256 MB"),
        ("asig x;" + "x = reverb(x, 1);" * 2000, "", "instructions"),
    ],
    ids=lambda text: text[:30],
)
def test_a_limit_is_met(body, others, limit):
    with pytest.raises(chiptune.TuneError, match=rf"{limit}.*\[limit\]"):
        render(body, others)


def test_honest_work_in_one_cycle_meets_no_limit():
    stretch = "table a(random, 2e6, 1, 0.1, 0.2); table b(empty, 4e6); speedt(a, b, 2);"
    assert 0.1 <= render(f"{stretch} output(tableread(b, 3.9e6));")[0] <= 0.2
    taps = "table t(step, -1, 0, 1 / 16384, 8192); output(firt(1, t));"
    assert render(taps, score="0 a 1\n0.5 end\n", settings="krate 1;")[-1] == 4000 / 16384


def test_a_delay_line_that_is_made_again_gives_its_memory_back():
    remake = "oparray fracdelay[1]; asig n; if (n < 40) { fracdelay[0](1, 500 + n); n = n + 1; }"
    assert render(f"{remake} output(n / 64);")[39] == 40 / 64


def test_notes_cannot_keep_a_score_with_no_end_going_for_ever():
    with pytest.raises(chiptune.TuneError, match="give it an 'end' line"):
        render("instr a(0.5, 0.1);", score="0 a 0.1\n")


def test_the_deepest_nesting_plays():
    body = f"ksig k; {'if (k == 0) {' * 90} output({'(' * 90}0.25{' + 0)' * 90}); {'}' * 90}"
    assert render(body)[0] == 0.25


SLOW = {
    "to run": "global { krate 32000; } instr a() { ksig k; k = 0; while (k < 1e7) { k = k + 1; } }",
    "to compile": "global { krate 32000; outchannels 256; } instr a() { asig x[256]; ksig k;"
    f"k = 0; while (k < 1e7) {{ k = k + 1; }} x = aphasor(1); {'output(x);' * 9} }}",
}


@linux_only
@pytest.mark.parametrize("slow", SLOW)
@pytest.mark.parametrize("output", [["-o", "slow.wav"], []], ids=["exporting", "playing"])
def test_ctrl_c_stops_an_orchestra_that_is_slow_within_its_limits(tmp_path, output, slow):
    (tmp_path / "slow.saol").write_text(SLOW[slow])
    (tmp_path / "slow.sasl").write_text("0 a 100\n100 end\n")
    (tmp_path / "alsa.conf").write_text("pcm.!default { type null }")
    alsa = {"ALSA_CONFIG_PATH": "alsa.conf", "PULSE_SERVER": f"unix:{tmp_path}/absent"}
    inputs = {path.name for path in tmp_path.iterdir()}
    process = subprocess.Popen(
        [*CTPLAY, "slow.saol", *output],
        cwd=tmp_path,
        env=os.environ | alsa,
        stdin=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        time.sleep(2)
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate(timeout=20)[1]
    finally:
        process.kill()
    assert process.returncode == 130
    assert {path.name for path in tmp_path.iterdir() if path.is_file()} == inputs
