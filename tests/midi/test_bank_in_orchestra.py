"""An orchestra's `sbsynth`, against the same notes played as MIDI through the same bank."""

import pickle

import numpy as np
import pytest
from bank_helpers import (
    LOOPED,
    TIMGM,
    absolute_cents,
    bank,
    one_zone,
    sample,
    sine,
    timecents,
    zone,
)
from dls_helpers import compressed, dls, sf3
from midi_helpers import control, note, program, smf
from support import RATE, decibels, rms

import chiptune
from chiptune.cli import main
from chiptune.engines.midi.sampler.record import TICK_FRAMES
from chiptune.errors import OptionError
from formats import limits
from formats.diagnostics import TuneError
from formats.soundbank.generators import RELEASE, G

EVERY_PRESET = " ".join(map(str, range(128)))
RINGING = {G.VOL_ENV + RELEASE: timecents(0.5)}
RICH = RINGING | {
    G.CUTOFF: absolute_cents(900),
    G.RESONANCE: 60,
    G.VIB_LFO_TO_PITCH: 30,
    G.PAN: -200,
}
# The second plays an octave up, and the kit two.
THREE = bank(
    [[zone(0, LOOPED | RINGING | {G.COARSE_TUNE: 12 * n})] for n in range(3)],
    {(0, 0): [zone(0)], (0, 5): [zone(1)], (128, 0): [zone(2)]},
)


def orchestra(body="sbsynth(0, key, velocity; output_bus; 0);", rate=RATE, more="", settings=""):
    # A cycle is 10 ms at the usual rates, so events at such times are not moved.
    return f"""global {{ srate {rate}; krate 100; outchannels 2; {settings} }}
instr play(key, velocity) preset {EVERY_PRESET} {{
{body}
}}
{more}"""


def rendered(*files, **options):
    return chiptune.loads(*files).render(normalize=False, **options)


def early(events):
    """Half a cycle early, so that no rounding makes the orchestra take one a cycle late."""
    return [(max(0, tick - 5), *message) for tick, *message in events]


def as_midi(events, data, rate=RATE):
    return rendered(smf(events), data, dry=True, sample_rate=rate)


def difference_db(found, wanted):
    frames = max(len(found), len(wanted))
    found, wanted = (np.pad(a, ((0, frames - len(a)), (0, 0))) for a in (found, wanted))
    return decibels(rms(found - wanted) / rms(wanted) + 1e-12)


def assert_same(found, events, data, rate=RATE):
    """An orchestra's voices learn of an event only at their next tick, so those are left out."""
    wanted = as_midi(events, data, rate)
    for tick, *_ in events:
        frame = tick * rate // 1000
        for audio in (found, wanted) if tick else ():
            audio[frame - TICK_FRAMES : frame + 3 * TICK_FRAMES] = 0
    assert difference_db(found, wanted) < -80


def pitch_hz(audio, rate=RATE):
    spectrum = abs(np.fft.rfft(audio[:, 0] * np.hanning(len(audio)), 2**20))
    return spectrum.argmax() * rate / 2**20


def bend(tick, value):
    return tick, 0xE0, value & 127, value >> 7


def rpn(tick, number, value):
    return [control(tick, 101, 0), control(tick, 100, number), control(tick, 6, value)]


SONGS = {
    "chord": [*note(0, 300, 60, 127), *note(100, 400, 64, 40), *note(400, 10, 81, 90)],
    "controllers": [
        *(control(0, 7, 0), *note(0, 600), control(100, 7, 120), control(200, 10, 20)),
        *(control(300, 11, 60), control(350, 1, 127), (400, 0xD0, 100), control(500, 121, 0)),
    ],
    "bend": [*rpn(0, 0, 12), *note(0, 600), bend(100, 12000), *rpn(200, 0, 5), *rpn(300, 1, 90)],
    "pedal": [control(0, 64, 127), *note(0, 100), *note(200, 100, 72), control(600, 64, 0)],
    "programs": [*note(0, 200), program(5, 300), *note(300, 200), *note(100, 90, channel=9)],
    "all sound off": [*note(0, 100), *note(0, 600, 72), control(200, 120, 0)],
    "all notes off": [*note(0, 600, 72), control(200, 123, 0)],
}


@pytest.mark.parametrize("name", SONGS)
@pytest.mark.parametrize("data", [THREE, one_zone(RICH, draft=True)], ids=["sf2", "draft"])
def test_midi_sounds_as_it_does_without_an_orchestra(name, data):
    events = SONGS["chord" if name == "programs" and data != THREE else name]
    found = rendered(orchestra(), smf(early(events)), data)
    assert_same(found, events, data)


@pytest.mark.parametrize("rate", [8000, 32000, 96000])
def test_a_score_at_any_rate(rate):
    # In a bank of the draft, a delay need not be whole ticks.
    data = one_zone(RICH | {G.VOL_ENV: timecents(0.013)}, draft=True)
    found = rendered(orchestra(rate=rate), "0 play 0.295 69 100\n", data)
    assert_same(found, note(0, 300), data, rate)


@pytest.mark.skipif(not TIMGM.exists(), reason="needs Debian's timgm6mb-soundfont")
def test_a_real_bank():
    events = [e for n in range(16) for e in (program(8 * n, 200 * n), *note(200 * n, 150, 48 + n))]
    # An open hi-hat, which the closed one cuts.
    events += [*note(0, 50, 46, channel=9), *note(100, 50, 42, channel=9)]
    data = TIMGM.read_bytes()
    found = rendered(orchestra(), smf(early(events)), data)
    assert difference_db(found, as_midi(events, data)) < -40


def test_an_exclusive_class_cuts_the_note_before():
    data, events = one_zone(RINGING | {G.EXCLUSIVE_CLASS: 1}), note(0, 600) + note(200, 100, 76)
    found = rendered(orchestra(), smf(early(events)), data)
    # The older note has already played the cycle in which the new one is struck.
    after = slice(round(0.22 * RATE), None)
    assert difference_db(found[after], as_midi(events, data)[after]) < -50


def test_notes_from_instr_an_opcode_and_a_template():
    more = """aopcode strike(ivar k) { sbsynth(0, k, 100; output_bus; 0, 0, 0); return(0); }
    template <low, high> () map { k, b } with { <60, output_bus>, <67, output_bus> } {
      sbsynth(0, k, 100; b; 0, 0, 0); }
    instr third() { asig a; a = strike(64); }"""
    body = "instr low(0, 0.295); instr high(0, 0.295); instr third(0, 0.295);"
    found = rendered(
        orchestra(body, more=more, settings="sequence(play, low, high, third);"),
        "0 play 0.1 0 0\n",
        THREE,
    )
    wanted = as_midi([e for key in (60, 64, 67) for e in note(0, 300, key)], THREE)
    assert difference_db(found, wanted) < -50


def test_only_the_bank_rings_on_after_the_note():
    text = orchestra("sbsynth(0, key, velocity; output_bus; 0); output(0.25);")
    plain, mixed = (rendered(t, "0 play 0.295 69 100\n", THREE) for t in (orchestra(), text))
    assert len(plain) / RATE == pytest.approx(0.8, abs=0.03)
    own = (mixed - plain)[:, 0]
    assert np.flatnonzero(abs(own) > 0.1)[-1] + 1 == round(0.31 * RATE)


def test_extend_does_not_hold_the_key_down():
    body = "ksig is_over; if (released && !is_over) { is_over = 1; extend(0.2); }"
    text = orchestra(body + "sbsynth(0, key, velocity; output_bus; 0);")
    found = rendered(text, "0 play 0.295 69 100\n", THREE)
    assert difference_db(found, as_midi(note(0, 300), THREE)) < -50


def test_the_three_buses():
    text = """global { srate 44100; outchannels 5; send(taps; ; main, hall, chorus[2]); }
    instr play() { sbsynth(0, 69, 127; main, hall, chorus; ); }
    instr taps() { output(input); }"""
    data = one_zone({G.REVERB_SEND: 500, G.CHORUS_SEND: 250, G.PAN: -500})
    left, right, hall, *chorus = rendered(text, "0 play 0.2\n", data).T
    assert rms(left) > 0.05 and not right.any()
    assert np.allclose([hall, *chorus], [left / 2, left / 4, left / 4], atol=1e-6)


def test_the_key_glides_and_the_orchestra_sets_controllers():
    body = "MIDIctrl[7] = itime < 0.5 ? 127 : 127 / 2;"
    body += "sbsynth(0, key + 12 * (itime >= 0.5), velocity; output_bus; 0);"
    audio = rendered(orchestra(body), "0 play 1 69.5 127\n", THREE)
    before, after = audio[2000:20000], audio[24000:42000]
    assert pitch_hz(before) == pytest.approx(441 * 2 ** (0.5 / 12), abs=0.1)
    assert pitch_hz(after) == pytest.approx(882 * 2 ** (0.5 / 12), abs=0.1)
    assert rms(after) / rms(before) == pytest.approx(0.25, abs=0.002)


def test_a_guard_that_is_true_changes_nothing():
    guarded = orchestra("if (key) { sbsynth(0, key, velocity; output_bus; 0); }")
    files = smf(SONGS["bend"]), THREE
    assert np.array_equal(rendered(guarded, *files), rendered(orchestra(), *files))


def test_a_guard_stops_the_sound():
    text = orchestra("if (itime < 0.1) { sbsynth(0, key, velocity; output_bus; 0); }")
    audio = rendered(text, "0 play 0.3 69 100\n", THREE)
    assert audio[: RATE // 10].any() and not audio[round(0.11 * RATE) :].any()


def test_banks_are_numbered_and_lower_ones_fill_gaps():
    text = orchestra("sbsynth(key, 69, 100; output_bus; 0, 0, velocity);")
    fifth = one_zone({G.COARSE_TUNE: 7})
    for number, preset, semitones in ((0, 0, 0), (1, 0, 7), (1, 5, 12)):
        audio = rendered(text, f"0 play 0.3 {number} {preset}\n", THREE, fifth)
        assert pitch_hz(audio[:10000]) == pytest.approx(441 * 2 ** (semitones / 12), abs=0.2)


def test_voices_slices_and_copies():
    more = "instr other() { sbsynth(0, 76, 90; output_bus; 0, 0, 5); }"
    score = "".join(f"{n} play 2.5 {50 + n % 12} 60\n{n}.5 other 0.2\n" for n in range(30))
    tune = chiptune.loads(orchestra(rate=8000, more=more), score, THREE)
    whole = tune.render()
    first, second = (tune.render(voices=[voice]) for voice in (0, 1))
    assert first.any() and second.any() and np.allclose(first + second, whole, atol=1e-6)
    assert np.array_equal(tune.render(start=20.25), whole[162000:])
    assert np.array_equal(pickle.loads(pickle.dumps(tune)).render(), whole)


def test_a_checkpoint_holds_the_notes_that_sound(monkeypatch):
    from chiptune.engines.saol import running, snapshot

    restored, restore = [], snapshot.Snapshot.restored
    monkeypatch.setattr(snapshot.Snapshot, "restored", lambda s: restored.append(s) or restore(s))
    monkeypatch.setattr(running, "_CHECKPOINT_S", 0)
    monkeypatch.setattr(running, "_WORK_PER_SAVING", 0)
    events = [*rpn(0, 0, 12), *note(0, 2000), *note(1000, 400, 60), bend(1800, 12000)]
    tune = chiptune.loads(orchestra(), smf(events), "6 end\n", THREE)
    whole = tune.render()
    assert np.array_equal(tune.render(start=1.6), whole[round(1.6 * RATE) :])
    assert restored


def test_a_seek_with_a_bank_an_input_an_include_and_printf(tmp_path, monkeypatch, capsys):
    from chiptune.engines.saol import running

    monkeypatch.setattr(running, "_CHECKPOINT_S", 0)
    monkeypatch.setattr(running, "_WORK_PER_SAVING", 0)
    body = 'printf("%g", key); sbsynth(0, key, velocity; output_bus; 0);'
    effect = "instr fx() { output(LEVEL * params[0] * delay(input[0], 0.7)); }"
    text = orchestra(body, 8000, effect, "inchannels 1; send(fx; ; input_bus);")
    (tmp_path / "a.saol").write_text(f'#include "level.h"\n{text}')
    (tmp_path / "level.h").write_text("#define LEVEL 0.2\n")
    (tmp_path / "a.sasl").write_text("".join(f"{n} play 1.5 {50 + n} 90\n" for n in range(12)))
    (tmp_path / "a.sf2").write_bytes(THREE)
    tone = chiptune.loads("instrument S SINE\nTAB | A4 12000 S |")
    options = {"input": tone, "scene": {"params": [1]}}
    whole = chiptune.load(tmp_path / "a.saol").render(**options)
    with chiptune.Mixer(8000, output="pull") as mixer:
        player = mixer.play(chiptune.load(tmp_path / "a.saol"), **options)
        for second in (9, 2):
            player.seek(second - 0.5)
            heard = mixer.read(8000)[4000:]
            mixer.events()
            assert np.array_equal(heard, whole[second * 8000 :][:4000])
            assert capsys.readouterr().out == f"{50 + second}\n"


@pytest.mark.parametrize("suffix", [".mp4", ".saol"])
def test_an_export_carries_the_banks(tmp_path, suffix):
    body = (
        "sbsynth(0, key, velocity; output_bus; ); sbsynth(1, key, velocity; output_bus; 0, 0, 0);"
    )
    tune = chiptune.loads(orchestra(body), smf(SONGS["bend"]), THREE, one_zone(RICH, draft=True))
    tune.export(tmp_path / f"first{suffix}")
    again = chiptune.load(tmp_path / f"first{suffix}", strict=True)
    assert np.array_equal(again.render(), tune.render())
    other = tmp_path / ("second.saol" if suffix == ".mp4" else "second.mp4")
    again.export(other)
    assert np.array_equal(chiptune.load(other).render(), tune.render())


@pytest.mark.parametrize("name", ["out.dls", "out-bank1.sf2"])
def test_an_export_is_refused_beside_another_bank(tmp_path, name):
    (tmp_path / name).write_bytes(b"")
    with pytest.raises(OptionError, match=f"{name}' is no part of this piece"):
        chiptune.loads(orchestra(), "0 play 1 60 60\n", THREE).export(tmp_path / "out.saol")


@pytest.mark.parametrize("kind", ["dls", "sf3"])
def test_a_bank_beside_the_orchestra(tmp_path, kind):
    data = dls() if kind == "dls" else sf3([compressed(sine(), "FLAC")])
    (tmp_path / f"piece.{kind}").write_bytes(data)
    (tmp_path / "piece.saol").write_text(orchestra())
    (tmp_path / "piece.sasl").write_text("0 play 0.045 69 100\n")
    found = chiptune.load(tmp_path / "piece.saol").render()
    assert difference_db(found[:2000], as_midi(note(0, 50), data)[:2000]) < -100


def test_the_system_bank(tmp_path, monkeypatch):
    (tmp_path / "system.sf2").write_bytes(THREE)
    monkeypatch.setattr("chiptune.system_bank.find", lambda: tmp_path / "system.sf2")
    (tmp_path / "piece.saol").write_text(orchestra())
    (tmp_path / "piece.sasl").write_text("0 play 0.1 69 100\n")
    assert main([str(tmp_path / "piece.saol"), "--system-bank", "-o", str(tmp_path / "a.mp4")]) == 0
    wanted = rendered(orchestra(), "0 play 0.1 69 100\n", THREE)
    assert np.array_equal(chiptune.load(tmp_path / "a.mp4").render(), wanted)


def test_the_name_is_not_reserved(tmp_path):
    text = """aopcode sbsynth(asig a) { output(a); return(0); }
    instr one() { sbsynth((0.25)); }
    instr two() { asig sbsynth; sbsynth = 0.5; output(sbsynth); }"""
    tune = chiptune.loads(text, "0 one 0.1\n0 two 0.1\n")
    tune.export(tmp_path / "own.mp4")
    assert tune.render().max() == chiptune.load(tmp_path / "own.mp4").render().max() == 0.75


LOST = one_zone(samples=[sample(kind=0x8001)])


@pytest.mark.parametrize(
    ("statement", "banks", "code", "words"),
    [
        ("0, 60, 90; output_bus; ", [], "missing-bank", "--system-bank"),
        ("1, 60, 90; output_bus; ", [THREE], "missing-bank", "no sample bank 1"),
        ("-key, 60, 90; output_bus; ", [THREE], "missing-bank", "no sample bank -60"),
        ("0, 60, 90; output_bus; 0, 0, 7", [THREE], "run-time", "no preset 7"),
        ("0, 60, 90; output_bus; 128", [one_zone()], "run-time", "no drum kit"),
        ("0, 60, 90; output_bus; 0, -1", [THREE], "run-time", "channel of 'sbsynth' must be"),
        ("0, 60 / (1 - (itime > 0)), 90; output_bus; ", [THREE], "run-time", "is infinite"),
        ("0, 60, 90; output_bus; ", [LOST], "run-time", "sample 'wave'"),
        ("0, 60; output_bus; ", [THREE], "bad-call", "three values"),
        ("0, 60, 90; output_bus; 1, 2, 3, 4", [THREE], "bad-call", "at most three"),
        ("0, 60, 90; nowhere; ", [THREE], "bad-routing", "no 'send' defines"),
        ("0, 60, 90; narrow; ", [THREE], "width-mismatch", "2 channels to a bus of 1"),
        ("0, MIDIctrl, 90; output_bus; ", [THREE], "width-mismatch", "an argument of 'sbsynth'"),
        ("0, 60, 90; output_bus", [THREE], "syntax", "expected ',' or ';'"),
    ],
)
def test_faults_name_their_line(statement, banks, code, words):
    more, settings = "instr effect() { output(0); }", "send(effect; ; narrow[1]);"
    with pytest.raises(TuneError) as caught:
        text = orchestra(f"sbsynth({statement});", more=more, settings=settings)
        rendered(text, "0 play 0.1 60 60\n", *banks)
    [found] = caught.value.diagnostics
    assert (found.code, found.line) == (code, 3) and words in found.message


def test_the_effect_on_the_output_cannot_play_a_bank():
    with pytest.raises(TuneError, match="cannot write to 'output_bus'"):
        chiptune.loads(orchestra(settings="send(play; 60, 60; output_bus);"), "1 end\n", THREE)


def test_a_bank_that_nothing_plays_is_refused():
    with pytest.raises(TuneError, match="no 'sbsynth' statement"):
        chiptune.loads(orchestra("output(0);"), "1 end\n", THREE)


def test_the_limit_on_voices_counts_those_that_sound(monkeypatch):
    monkeypatch.setattr(limits, "SAOL_BANK_VOICES", 4)
    assert rendered(orchestra(), "0 play 0.1 60 60\n" * 4 + "1 play 0.1 60 60\n" * 4, THREE).any()
    with pytest.raises(TuneError, match="more voices of sample banks sound at once than"):
        rendered(orchestra(), "0 play 0.1 60 60\n" * 4 + "0.2 play 0.1 60 60\n", THREE)
