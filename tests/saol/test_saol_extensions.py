"""What sfront accepts beyond the standard, the preprocessor apart."""

import numpy as np
import pytest
from saol_peer import sfront, write_midi
from scipy.io import wavfile

import chiptune
from chiptune.cli import main
from chiptune.engines.saol import running
from formats import limits

HEAD = "global { srate 8000; krate 100; }\n"
SCORE = "0 a 0.02 7\n0.1 end\n"


def printed(capsys, body, score=SCORE, **options):
    tune = chiptune.loads(f"{HEAD}instr a(p) {{ {body} }}", score)
    with chiptune.Mixer(8000, output="pull") as mixer:
        mixer.play(tune, **options)
        mixer.read(8000 * 4)
        mixer.events()
    return capsys.readouterr().out.splitlines()


@pytest.mark.parametrize(
    ("arguments", "lines"),
    [
        (r'"%s=%f\n%5.1e\t%g%%\n", "p%", p, p, p / 2', ["p%=7.000000", "7.0e+00 3.5%"]),
        ('"%d %s", p, p, 9', ["7 7"]),
        ('"%n %999999f %(x)s %f %f", p', ["%n %999999f %(x)s 7.000000 %f"]),
        ('"\x1b[2J%f", p / (p - 7)', ["\ufffd[2Jinf"]),
    ],
)
def test_printf_is_plain_text(capsys, arguments, lines):
    assert printed(capsys, f"printf({arguments});") == lines


def test_printf_has_the_rate_of_its_arguments_or_its_guard(capsys):
    body = r'printf("i\n"); printf("%.2f\n", itime); if (released) { printf("over\n"); }'
    assert printed(capsys, body) == ["i", "0.00", "0.01", "0.02", "over"]


def test_printf_prints_only_what_is_heard_and_only_once(capsys):
    score = "0 a 0.1 1\n1 a 0.1 2\n2 a 0.1 3\n"
    assert printed(capsys, 'printf("%g", p);', score, start=0.5) == ["2", "3"]


def test_printf_goes_on_from_a_checkpoint(capsys, monkeypatch):
    monkeypatch.setattr(running, "_CHECKPOINT_S", 0)
    monkeypatch.setattr(running, "_WORK_PER_SAVING", 0)
    tune = chiptune.loads(HEAD + 'instr a(p) { printf("%g", p); }', "0 a 1 1\n8 a 1 2\n9 end")
    tune.render()
    with chiptune.Mixer(8000, output="pull") as mixer:
        mixer.play(tune, start=7)
        mixer.read(8000 * 3)
        mixer.events()
    assert capsys.readouterr().out == "2\n"


def test_printf_stops_at_its_limit(capsys, monkeypatch):
    monkeypatch.setattr(limits, "SAOL_PRINTED_CHARACTERS", 160)
    *lines, last = printed(capsys, r'asig n; n = n + 1; printf("%g\n", n);')
    assert lines == [str(n) for n in range(1, 11)]
    assert "limit" in last


def test_an_orchestras_own_printf_wins():
    for orchestra in (
        "opcode printf(xsig x) { return(x / 2); } instr a(p) { printf(1); output(printf(1)); }",
        "instr a(p) { ivar printf; printf = 0.5; output(printf); }",
    ):
        assert chiptune.loads(orchestra, SCORE, format="saol").render()[0] == 0.5


def test_a_stream_drops_printf_and_sounds_the_same(tmp_path, capsys):
    orchestra = 'global { ksig k; } instr a(p) { printf("%f", arand(1)); output(arand(1)); }'
    tune = chiptune.loads(HEAD + orchestra, SCORE)
    with pytest.warns(chiptune.TuneWarning, match="printf"):
        tune.export(tmp_path / "a.mp4")
    stream = chiptune.load(tmp_path / "a.mp4")
    assert np.array_equal(stream.render(), tune.render())
    assert chiptune.dumps(stream).count("global") == 1
    assert 'printf("%f", arand(1));' in chiptune.dumps(tune)
    assert not capsys.readouterr().out


def test_a_setting_may_have_a_point_but_no_fraction():
    text = "global { srate 8000.0; } global { krate 1e2; } instr a(p) { output(1); }"
    assert chiptune.loads(text, SCORE).sample_rate == 8000
    with pytest.raises(chiptune.TuneError, match="whole number"):
        chiptune.loads(text.replace(".0", ".5"), SCORE)


def test_a_table_made_later_is_still_the_notes_own_copy():
    orchestra = """instr a(p) { imports table t; ksig k;
      if (itime > 0.055) { k = tableread(t, 0); if (p) { tablewrite(t, 0, itime * 0); } }
      output(k); }"""
    score = "0 a 1 1\n0 a 1 0\n0.025 table t data 1 0.5\n0.1 end"
    assert chiptune.loads(HEAD + orchestra, score).render()[-1] == 0.5


def test_one_channel_of_a_sound_file(tmp_path):
    wavfile.write(tmp_path / "s.wav", 8000, np.tile(np.float32([0.25, -0.5]), (400, 1)))
    text = HEAD + 'instr a(p) { table t(sample, -1, "s.wav@1"); output(doscil(t)); }'
    (tmp_path / "a.sasl").write_text(SCORE)
    (path := tmp_path / "a.saol").write_text(text)
    assert chiptune.load(path, tmp_path / "s.wav").render()[0] == -0.5
    path.write_text(text.replace("@1", "@2"))
    with pytest.raises(chiptune.TuneError, match="2 channels"):
        chiptune.load(path)


def midi_piece(folder, orchestra):
    (folder / "a.saol").write_text(HEAD + orchestra)
    (folder / "a.sasl").write_text("1.005 end\n")
    events = [(5, "note_on", {"note": 60, "velocity": 90}), (205, "note_off", {"note": 60})]
    return folder / "a.saol", folder / "a.sasl", write_midi(folder / "a.mid", events)


def test_a_pedal_that_the_orchestra_lifts_ends_the_note(tmp_path):
    orchestra = "instr a(k, v) preset 0 { MIDIctrl[64] = itime < 0.495; output(0.5); }"
    files = midi_piece(tmp_path, orchestra)
    tune = chiptune.load(*files)
    assert tune.notes()[0].duration == pytest.approx(0.51)
    heard, peer = np.count_nonzero(tune.render()), np.count_nonzero(sfront(tmp_path, *files))
    assert heard == pytest.approx(peer, abs=80)


def test_an_orchestra_that_answers_no_midi_note_says_so(tmp_path, capsys):
    files = midi_piece(tmp_path, "instr a(k, v) preset 3 { output(0.5); }")
    (found,) = chiptune.load(*files, strict=True).diagnostics
    assert (found.code, "'preset 0'" in found.message) == ("unanswered-midi", True)
    assert main([str(files[0]), "-o", str(tmp_path / "a.wav")]) == 0
    assert found.message in capsys.readouterr().err
    assert not chiptune.load(*midi_piece(tmp_path, "instr a() preset 0 { }")).diagnostics


@pytest.mark.parametrize("statement", ["", "settempo(61);"])
@pytest.mark.parametrize("options", [{}, {"reverb": "room"}, {"fade": 0.1}, {"tempo": 2}])
def test_a_far_end_plays_when_less_is_asked_for(statement, options):
    tune = chiptune.loads(f"{HEAD}instr a() {{ {statement} output(0.5); }}", "0 a -1\n1e9 end")
    sound = tune.render(end=0.5, **options)
    assert (len(sound), bool(sound.any())) == (4000, True)


@pytest.mark.parametrize("suffix", [".mp4", ".saol"])
def test_a_far_end_can_be_packed(tmp_path, suffix):
    tune = chiptune.loads(HEAD + "instr a() { output(0.5); }", "0 a -1\n1e9 end")
    tune.export(tmp_path / "first.mp4")
    assert main([str(tmp_path / "first.mp4"), "-o", str(tmp_path / f"second{suffix}")]) == 0
    packed = chiptune.load(tmp_path / f"second{suffix}")
    assert np.array_equal(packed.render(end=0.5), tune.render(end=0.5))


def test_a_far_end_is_refused_when_all_is_asked_for():
    tune = chiptune.loads(HEAD + "instr a() { output(0.5); }", "0 a -1\n1e9 end", strict=True)
    for options in ({}, {"end": 1e6}):
        with pytest.raises(chiptune.TuneError, match=r":2:1: .*24 hours.*--end"):
            tune.render(**options)
