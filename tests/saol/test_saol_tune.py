"""A Structured Audio piece as a `Tune`: its files, length, voices, options and commands."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from saol_peer import write_midi
from scipy.io import wavfile
from support import (
    EXAMPLES,
    cents,
    ctplay,
    linux_only,
    needs,
    read_wav16,
    rms,
    strongest_hz,
    try_symlink,
)

import chiptune

DUET = """global { srate 8000; table sine(harm, 512, 1); }
instr tone(hz) preset 0 { imports table sine; output(oscil(sine, hz) / 4); }
instr hiss() { output(arand(0.1)); }
"""
SCORE = "0 tone 0.5 440\n0.25 hiss 0.5\n0.995 end\n"
SAMPLER = 'instr a() {{ table t(sample, -1, "{}"); output(doscil(t)); }}'
RAMP = np.arange(-16000, 16000, 10, dtype=np.int16)


@pytest.fixture
def duet(tmp_path):
    (tmp_path / "duet.sasl").write_text(SCORE)
    (tmp_path / "duet.saol").write_text(DUET)
    return tmp_path / "duet.saol"


def test_the_score_and_the_midi_file_beside_an_orchestra_are_both_used(duet):
    write_midi(duet.with_suffix(".mid"), [(500, "note_on", {"note": 69})])
    notes = chiptune.load(duet).notes()
    assert [(note.voice, note.frequency) for note in notes] == [(0, None), (1, None), (0, 440)]
    assert len(chiptune.load(duet, duet.with_suffix(".sasl")).notes()) == 2


def test_key_pressure_and_all_notes_off_reach_a_note_that_rings_on(duet):
    duet.write_text("""global { srate 8000; }
    instr a() preset 0 { if (released) { extend(5); } output(0.25 + MIDItouch / 256); }""")
    events = [
        (0, "note_on", {"note": 60}),
        (105, "note_off", {"note": 60}),
        (205, "polytouch", {"note": 60, "value": 64}),
        (305, "control_change", {"control": 123}),
    ]
    audio = chiptune.load(duet, write_midi(duet.with_suffix(".mid"), events)).render()
    assert audio.tolist() == [0.25] * 21 * 80 + [0.5] * 11 * 80


def test_brackets_that_pass_a_variable_by_value_are_written_back():
    text = "kopcode f(ksig x) {} instr a() { ksig k; f((k)); f((k) + 1); }"
    assert "f((k));\n  f(k + 1);" in chiptune.dumps(chiptune.loads(text, "1 end\n"))


def test_notes_include_those_that_the_orchestra_starts():
    tune = chiptune.loads("instr a() {\ninstr b(0.5, 0.25); } instr b() {}", "0 a 0.1\n")
    heard = [(note.instrument, note.start, note.duration, note.line) for note in tune.notes()]
    assert heard == [("a", 0, pytest.approx(0.1), 1), ("b", 0.5, 0.25, 2)]


@pytest.mark.parametrize(
    ("body", "score", "least_s", "most_s"),
    [
        ("", "0.5 a 1", 1.5, 1.52),
        ("if (released && itime < 1.5) { extend(1); }", "0 a 1", 2, 2.03),
        ("if (itime > 0.3) { turnoff; }", "0 a -1", 0.3, 0.33),
        ("", "0 a -1", 2, 2.6),
        ("", "0 a 1e9", 2, 2.6),
    ],
)
def test_a_score_with_no_end_stops_by_itself(body, score, least_s, most_s):
    tune = chiptune.loads(f"instr a() {{ {body} output(0.5); }}", score)
    audio = tune.render()
    assert least_s <= tune.duration <= most_s
    assert len(audio) == round(tune.duration * 32000)
    assert audio[-1] == 0.5


def test_with_no_end_an_effect_rings_out():
    orchestra = """global { route(b, a); send(echo; ; b); }
    instr a() { output(0.5); } instr echo() { output(comb(input[0], 0.5, 0.1)); }"""
    audio = chiptune.loads(orchestra, "0 a 0.1\n").render()
    assert audio[round(2.05 * 32000)] == pytest.approx(0.0005)
    assert len(audio) < 2.5 * 32000


def test_a_wav_companion_feeds_input_bus(tmp_path):
    wavfile.write(tmp_path / "in.wav", 8000, np.stack([RAMP, -RAMP // 2], axis=1))
    (tmp_path / "swap.saol").write_text(
        "global { outchannels 2; send(swap; ; input_bus); }"
        "instr swap() { output(input[1], input[0]); }"
    )
    tune = chiptune.load(tmp_path / "swap.saol", tmp_path / "in.wav")
    assert tune.sample_rate == 8000
    np.testing.assert_array_equal(tune.render() * 32768, np.stack([-RAMP // 2, RAMP], axis=1))


def test_samples_come_from_the_orchestras_folder_or_from_companions(tmp_path):
    folder, outside = tmp_path / "piece", tmp_path / "ramp.wav"
    (folder / "sounds").mkdir(parents=True)
    for path in (outside, folder / "sounds" / "ramp.wav"):
        wavfile.write(path, 32000, RAMP)
    links = ["link.wav"] if try_symlink(folder / "link.wav", outside) else []
    (folder / "a.sasl").write_text("0 a 0.05\n")

    def start(name, *companions):
        (folder / "a.saol").write_text(SAMPLER.format(name))
        return chiptune.load(folder / "a.saol", *companions).render()[:1000] * 32768

    np.testing.assert_allclose(start("sounds/ramp.wav"), RAMP[:1000], atol=0.1)
    np.testing.assert_allclose(start("../ramp.wav", outside), RAMP[:1000], atol=0.1)
    for name in ("../ramp.wav", outside, *links, "a.sasl", "sounds"):
        with pytest.raises(chiptune.TuneError, match="bad-sample"):
            start(name)


def test_an_aiff_sample_is_read_as_sox_wrote_it(tmp_path):
    needs("sox")
    wavfile.write(tmp_path / "ramp.wav", 32000, RAMP)
    subprocess.run(["sox", "ramp.wav", "ramp.aiff"], cwd=tmp_path, check=True)
    (tmp_path / "a.saol").write_text(SAMPLER.format("ramp.aiff"))
    (tmp_path / "a.sasl").write_text("0 a 0.05\n")
    audio = chiptune.load(tmp_path / "a.saol").render()
    np.testing.assert_allclose(audio[:1000] * 32768, RAMP[:1000], atol=0.1)


def test_slices_streams_seeds_and_pickles_agree_with_the_whole(duet):
    tune = chiptune.load(duet)
    whole = tune.render()
    np.testing.assert_array_equal(tune.render(start=0.3, end=0.6), whole[2400:4800])
    np.testing.assert_array_equal(np.concatenate([*tune.stream()]), whole)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(tune)).render(), whole)
    assert (tune.render(seed=1) != whole).any()


def test_a_voice_is_an_instrument(duet):
    tune = chiptune.load(duet)
    tone, hiss = (tune.render(voices=[voice]) for voice in (0, 1))
    assert not hiss[:2000].any()
    assert not tone[4100:].any()
    np.testing.assert_allclose(tone + hiss, tune.render(), atol=1e-7)


def test_another_rate_keeps_the_pitch_and_the_length(duet):
    needs("soxr")
    audio = chiptune.load(duet).render(sample_rate=22050, voices=[0])
    assert len(audio) == 22050
    assert abs(cents(strongest_hz(audio[:11000], 22050), 440)) < 1


def test_six_channels_with_krate_equal_to_srate(tmp_path):
    orchestra = """global { srate 8000; krate 8000; outchannels 6; }
    instr a() { ksig k; k = k + 1 / 32768; output(k, 2 * k, 3 * k, -k, -2 * k, -3 * k); }"""
    tune = chiptune.loads(orchestra, "0 a -1\n0.99995 end\n")
    wanted = np.outer(np.arange(1, 8001), [1, 2, 3, -1, -2, -3]) / 32768
    np.testing.assert_array_equal(tune.render(), wanted)
    tune.export(tmp_path / "six.wav")
    np.testing.assert_allclose(wavfile.read(tmp_path / "six.wav")[1] / 32768, wanted, atol=1e-4)


def test_check_needs_no_llvmlite_and_playing_says_how_to_get_it(duet):
    program = (
        "import runpy, sys; sys.modules['llvmlite'] = None;"
        "runpy.run_module('chiptune', run_name='__main__')"
    )

    def run(*arguments):
        command = [sys.executable, "-c", program, duet, *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    assert run("--check").returncode == 0
    refused = run("-o", duet.with_suffix(".wav"))
    assert refused.returncode == 1
    assert "[saol]" in refused.stderr
    assert refused.stderr.count("\n") == 1


def test_info_stems_plots_and_tidy(duet, tmp_path):
    needs("matplotlib")
    assert "tone  instr(hz), preset 0" in ctplay("--info", duet).stdout
    ctplay(duet, "--stems", "-o", f"{tmp_path}/stems/")
    assert not read_wav16(tmp_path / "stems" / "duet-voice2.wav")[:2000].any()
    ctplay(duet, "-o", tmp_path / "duet.png")
    assert (tmp_path / "duet.png").read_bytes().startswith(b"\x89PNG")
    before = chiptune.load(duet).document
    ctplay("--tidy", duet)
    assert chiptune.load(duet).document == before


@linux_only
def test_what_is_played_is_what_is_rendered(duet, tmp_path):
    played, config = tmp_path / "played.raw", tmp_path / "alsa.conf"
    config.write_text(f'pcm.!default {{ type file slave.pcm {{ type null }} file "{played}" }}')
    alsa = {"ALSA_CONFIG_PATH": str(config), "PULSE_SERVER": f"unix:{tmp_path}/absent"}
    assert ctplay(duet, "--voices", "2", env=alsa).returncode == 0
    heard, wanted = np.fromfile(played, "<i2"), chiptune.load(duet).render(voices=[1])
    np.testing.assert_allclose(np.trim_zeros(heard) / 32767, np.trim_zeros(wanted), atol=1e-4)


@pytest.mark.parametrize("path", sorted((EXAMPLES / "saol").glob("*.saol")), ids=lambda p: p.stem)
def test_an_example_has_no_warning_and_does_not_clip(path):
    is_effect = not path.with_suffix(".sasl").exists()
    tune = chiptune.load(path, strict=True)
    audio = tune.render(input=EXAMPLES / "starter.ct" if is_effect else None)
    assert np.abs(audio).max() < 1
    assert rms(audio) > 0.05
    assert rms(audio[-2000:]) < 0.002


@pytest.mark.parametrize("width", [3, 7, 10, 16, 31, 45])
def test_arithmetic_reaches_every_element_of_an_array(width):
    orchestra = f"""global {{ srate 4000; outchannels {width}; }}
    instr a() {{ ivar i, steps[{width}]; asig sum[{width}];
      while (i < {width}) {{ steps[i] = i / 4096; i = i + 1; }}
      sum = sum + steps * 2 + sum[0]; output(sum); }}"""
    audio = chiptune.loads(orchestra, "0 a 1\n0.02 end").render()
    assert np.array_equal(audio[:20], np.outer(np.arange(1, 21), np.arange(width)) / 2048)
