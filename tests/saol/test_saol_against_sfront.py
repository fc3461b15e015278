"""Corners of the language and the scheduler, played by both ctplay and sfront."""

from pathlib import Path

import numpy as np
import pytest
from saol_peer import sfront, write_midi
from scipy import signal
from support import decibels, needs, rms

import chiptune

DOCS = Path("/usr/share/doc/sfront")
# sfront's `dur` may jump in a note's last cycle, so that cycle's is left out.
SHOW = "output(released ? 0 : dur / 4, itime / 4, released / 4 + 0.1);"
SPAWN = "ksig n; n = n + 1; if (n == 4) { instr child(0, 0.103); instr child(0.204, 0.055); }"
# Each is played for 0.203 beats, one after another, so that one run of gcc serves them all.
BODIES = {
    "plain": SHOW,
    "extend_at_start": f"extend(0.104); {SHOW}",
    "shorten": f"extend(-0.104); {SHOW}",
    "shorten_to_nothing": f"extend(-0.5); {SHOW}",
    "extend_on_release": f"ksig n; if (released && n < 2) {{ n = n + 1; extend(0.1); }} {SHOW}",
    "extend_too_little": f"if (released && itime < 0.3) {{ extend(0.004); }} {SHOW}",
    "extend_twice": f"if (released && itime < 0.22) {{ extend(0.055); extend(0.1); }} {SHOW}",
    "turn_off": f"if (itime > 0.055) {{ turnoff; }} {SHOW}",
    "saved": "ksig n; n = n + 1; if (n == 4) { turnoff; }"
    f"if (released && n < 8) {{ extend(0.075); }} {SHOW}",
    "endless": f"extend(0.055); {SHOW}",
    "early": SPAWN,
    "late": SPAWN,
    "late_at_start": "instr child(0, 0.103);",
    "itself": f"ksig n; n = n + 1; if (n == 4 && dur > 0.2) {{ instr itself(0, 0.103); }} {SHOW}",
    "from_startup": "imports ivar seed; imports table made; output(seed, tableread(made, 1), 0);",
    "states": "oparray add[2]; ksig i, x, y; i = 0; while (i < 2) { x = add[i](i + 1); i = i + 1; }"
    "y = add[0](1); output(x / 100, y / 100, 0);",
    "special_in_opcode": "output(scaled(aphasor(7)));",
    "special_in_special": "asig s; ksig k; s = aphasor(7); k = rms(s * downsamp(s)); output(k);",
    "changing_table": "table t(data, 2, 0.1, 0.2); ksig k; asig s;"
    "s = tablewrite(t, 0, aphasor(3)); k = tableread(t, 0); output(k, tableread(t, 0), 0);",
    "slow_arguments": "output(echoed(aphasor(7.3), itime, 0.011));",
    "slow_argument_in_if": "ksig k; if (itime > 0.055) { k = kline(0, abs(0.305), 1); } output(k);",
    "tables_alone": "table t(empty, 2); ksig k; tablewrite(t, 0, itime); k = sqrt(head(t));"
    "ftsetsr(t, 0.1 + itime); output(k, head(t), sqrt(ftsr(t)));",
    "by_value": "ksig k, x; k = 0.1; x = bump((k)); output(k, x, 0);",
    "one_state": "oparray oscil[1]; table t(harm, 64, 0.3); asig s;"
    "if (itime < 0.105) { s = oscil[0](t, 33); } else { s = oscil[0](t, 33, -1); } output(s);",
    "late_upsamp": "table t(window, 80, 3); asig n, s; n = n + 1;"
    "if (n > 15) { s = upsamp(itime + 0.1, t); } output(s);",
    "long_shift": "table re(empty, 256); table im(empty, 256); ksig k;"
    "k = fft(aphasor(31), re, im, 64, 200); output(k / 2);",
    "beside_templates": "output(0.1);",
    "faster": "if (itime > 0.035) { settempo(88 + itime); } output(gettempo() / 400, itime, 0);",
}
COMMON = """
global { srate 4000; krate 100; outchannels 3; ivar seed; table made(data, 2, 0, seed * 2);
  sequence(early, child, late, late_at_start); }
instr startup() { exports ivar seed; seed = 0.2; }
instr child() { output(time / 20, itime, released / 4); }
kopcode add(ksig more) { ksig sum; sum = sum + more; return(sum); }
aopcode scaled(asig x) { ksig r; r = rms(x); return(r * x); }
aopcode echoed(asig x, ksig k, ivar p) { return(delay(x, sqrt(p) / 9) * port(abs(k), 0.02)); }
opcode head(table t) { return(tableread(t, 0)); }
kopcode bump(ksig x) { x = x + 0.2; return(x); }
template <first, second>(p) map {x, y} with {<0.1, p * 2>, <p, itime>} { output(x, y, 0); }
"""


def both(folder, orchestra, score, *tracks):
    files = [folder / "piece.saol", folder / "piece.sasl"]
    files[0].write_text(orchestra)
    files[1].write_text(score)
    files += [write_midi(folder / "piece.mid", *tracks)] if tracks else []
    return chiptune.load(*files).render(), sfront(folder, *files)


@pytest.fixture(scope="module")
def corners(tmp_path_factory):
    orchestra = COMMON + "".join(f"instr {name}() {{ {body} }}\n" for name, body in BODIES.items())
    score = "".join(f"{n / 2 + 0.015} {name} 0.203\n" for n, name in enumerate(BODIES))
    score = score.replace("endless 0.203", "endless -1")
    start = [*BODIES].index("beside_templates") / 2
    score += f"{start + 0.015} first 0.053 0.1\n{start + 0.115} second 0.053 0.3\n"
    return both(tmp_path_factory.mktemp("peer"), orchestra, f"{score}{len(BODIES) / 2 + 0.3} end\n")


@pytest.mark.parametrize("name", BODIES)
def test_a_corner_sounds_as_in_sfront(corners, name):
    ours, theirs = (audio[2000 * [*BODIES].index(name) :][:2000] for audio in corners)
    assert theirs.any()
    np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=0)


def test_what_a_score_does_within_one_cycle(tmp_path):
    orchestra = """global { srate 4000; outchannels 4; ivar count; sequence(one, two); }
    instr one() { imports exports ivar count; count = 2 * count + 1; output(count / 9, 0, 0, 0); }
    instr two() { imports exports ivar count; count = 2 * count + 2; output(0, count / 9, 0, 0); }
    instr wave() { imports table new; imports ksig open; ksig own;
      output(0, 0, oscil(new, 100), open + own); }
    """
    score = """0.015 two 0.103\n0.015 one 0.103\n0 table new harm 64 0.5\nx: 0 wave 0.103
    0.055 x control open 0.2\n0.055 x control own 0.3\n0.205 end\n"""
    np.testing.assert_allclose(*both(tmp_path, orchestra, score), atol=1e-3, rtol=0)


def test_midi_notes_their_children_and_the_master_channel(tmp_path):
    orchestra = """global { srate 4000; krate 100; outchannels 4; }
    instr key(note, velocity) preset 3 4 {
      ksig done;
      if (preset == 3) { instr child(0.054, 0.3); }
      if (released && !done) { done = 1; extend(0.105); }
      output(dur / 8 + released / 4, preset / 10 + channel / 100, 0, 0); }
    instr child() { output(0, 0, MIDIctrl[1] / 300 + MIDItouch / 300, 0); }
    instr listener() { output(0, 0, 0, MIDIctrl[1] / 300 + MIDIbend / 30000); }
    """

    def track(channel, program, start):
        events = [
            (0, "program_change", {"program": program}),
            (start + 15, "note_on", {"note": 60}),
            (start + 105, "control_change", {"control": 1, "value": 40 + program}),
            (start + 145, "pitchwheel", {"pitch": 1000 * program}),
            (start + 185, "aftertouch", {"value": 60}),
            (start + 305, "note_off", {"note": 60}),
        ]
        return [(tick, kind, fields | {"channel": channel}) for tick, kind, fields in events]

    score = "0 listener 0.9\n0.995 end\n"
    ours, theirs = both(tmp_path, orchestra, score, track(5, 3, 0), track(1, 4, 450))
    np.testing.assert_allclose(ours, theirs, atol=1e-3, rtol=0)


def test_sfronts_min_example(tmp_path):
    needs(DOCS / "examples")
    files = [DOCS / "examples" / "min" / f"min.{kind}" for kind in ("saol", "sasl")]
    wanted = sfront(tmp_path, *files)[:, 0]
    np.testing.assert_allclose(chiptune.load(files[0]).render(), wanted, atol=1e-3, rtol=0)


def test_sfronts_bach_example_has_its_length_loudness_and_spectrum(tmp_path):
    """It is plucked with noise, so two runs of sfront differ by as much as this allows."""
    needs(DOCS / "examples")
    files = [DOCS / "examples" / "bach" / f"bach.{kind}" for kind in ("saol", "sasl", "mid")]
    ours, theirs = chiptune.load(files[0]).render(), sfront(tmp_path, *files)[:, 0]

    def octaves_db(audio):
        hz, power = signal.welch(audio, 44100, nperseg=4096)
        lows = 125 * 2 ** np.arange(7)
        return 10 * np.log10([power[(hz >= low) & (hz < 2 * low)].sum() for low in lows])

    assert len(ours) == len(theirs)
    assert abs(decibels(rms(ours) / rms(theirs))) < 1
    np.testing.assert_allclose(octaves_db(ours), octaves_db(theirs), atol=2)


@pytest.mark.parametrize("name", ["sine", "vsine", "vcsine", "osine", "tsine"])
def test_the_programs_of_sfronts_book_play(name):
    needs(DOCS / "html")
    path = max((DOCS / "html").rglob(f"{name}.saol"))
    if path.with_suffix(".sasl").exists():
        tune = chiptune.load(path)
    else:
        tune = chiptune.loads(path.read_text(), "0 vtone 1 60\n")
    assert rms(tune.render()) > 0.02
