"""`--check --compat` for HandyMusic, and the message for dialects that we do not have."""

import pytest
from sass_helpers import HOLD, PULSE, block, macro
from support import EXAMPLES, ctplay, edited_lines, shared

import chiptune
from chiptune.editing.draft import Draft, safe_edits

FERRY = sorted((EXAMPLES / "sass" / "night-ferry").iterdir(), key=lambda path: path.stem)
START = "pan $ff/using Organ"


def track(body="c.4 10/rest 10", label="Main 100", start=START):
    return block(label, f"{start}/{body}/end")


def organ(header="volume 100", body=f"{HOLD}/noteoff/end"):
    return macro("Organ", f"waveform $1/{header}", body)


@pytest.fixture
def check(tmp_path):
    def check(*texts, compat=True):
        paths = [tmp_path / f"{number}.txt" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        found = chiptune.check(*paths, compat=compat)
        return [each for each in found if each.code not in ("unused", "missing-sample")]

    return check


def marked(found, texts):
    line = texts[int(found.path[-5])].splitlines()[found.line - 1]
    return line[found.column - 1 : found.end_column - 1]


RIFF = block("Riff", "c.4 5/return")
NESTED = "loop -1/loop 2/loop 2/rest 1/endloop/endloop/endloop"
OFTEN = "c.4 5/loop {}/rest 5/endloop"
# The code, the text that is marked, and the files.
MENDED = [
    ("compat-comment", "; a riff", PULSE, track("call A") + block("A ; a riff", "c.4 5/return")),
    ("compat-blanks", ";", PULSE, track("c.4 10; short")),
    ("compat-spelling", "smp", PULSE, track("smp 0")),
    ("compat-spelling", "c#4", PULSE, track("c#4 10")),
    ("compat-case", "C.4", PULSE, track("C.4 10")),
    ("compat-case", "Volume", organ("Volume 9"), track()),
    ("compat-brace", "{", PULSE, track().replace("\n{", " {")),
    ("compat-brace", "}", PULSE, track().replace("\n}", " } ; done")),
    ("compat-long-line", "c.4 9 ;" + " é" * 90, PULSE, track("c.4 9 ;" + " é" * 90)),
    ("compat-encoding", "\u2212", PULSE, track("pitch \u22122/c.4 9")),
    ("compat-number", "-$2.40", PULSE, track("pitch -$2.40/c.4 9")),
    ("compat-number", "-60", organ("volume -60"), track()),
    ("compat-number", "60.128", organ("volume 60.128"), track()),
    ("compat-number", "-1.64", organ("volume 60/frequency -1.64"), track()),
    ("compat-number", "$10", organ("volume 60/tuning $10"), track()),
    ("compat-number", "%0010000001000000", organ("v 9/w %0010000001000000"), track()),
    ("compat-number", "$64", PULSE, track(label="Main $64")),
    ("compat-sfx-length", "400", PULSE, track("sfx 400 600 ; long/c.4 5")),
    ("compat-pan", "Main 100", PULSE, track("call Riff/pan $ff", start="using Organ") + RIFF),
    ("compat-break", "-128", PULSE, track("loop -128/call A/endloop") + block("A", "c.4 5/break")),
]  # fmt: skip
LEFT = [
    ("compat-files", "Two", PULSE, track() + track(label="Two 9")),
    ("compat-files", "Main", PULSE + track()),
    ("compat-files", "Zap", PULSE + macro("Zap 9", "volume 9"), track()),
    ("compat-files", "Other", PULSE, macro("Other", "volume 9"), track()),
    ("compat-noteoff", "noteoff", organ(body="loop 3/rest 2/noteoff/rest 2/endloop/end"), track()),
    ("compat-stack", "loop 4", organ(body=f"{NESTED}/noteoff/l 3/loop 4/r 1/el/el/end"), track()),
    ("compat-stack", "rest 5", organ(body=HOLD), track(OFTEN.format(4))),
    ("compat-stack", "rest 5", organ(body=HOLD), track(OFTEN.format(-1))),
    ("compat-priority", "rest 10", PULSE, track("c.4 10/priority 120/rest 10")),
    ("compat-priority", "e.4 10", PULSE, track("c.4 10/priority 50/e.4 10")),
]
CLEAN = [
    (PULSE, track("sfx 383/sfx 255/pitch $FFF8/pitch -0.128/\tc.4,10,;fine", "Main 100 ; ok")),
    (organ("volume %000000000111111"), track()),
    (PULSE, track("call Pan/c.4 5", start="using Organ") + block("Pan", "pan $ff/return")),
    (PULSE, track("loop -128/c.4 5/endloop")),
    (organ(body=f"{NESTED}/noteoff/loop 3/rest 1/endloop/end"), track()),
    (organ(body=HOLD), track(OFTEN.format(3))),
    (organ(body=HOLD), track("loop 9/c.4 5/rest 5/endloop")),
    (organ(body="loop 2/rest 1/endloop/end"), track(OFTEN.format(9))),
    (PULSE, track("c.4 10/rest 10/priority 50/e.4 10/priority 90/g.4 5/rest 5")),
    (PULSE, track("; " + "x" * 253 + "/c.4 5").replace("\n", "\r\n")),
    (PULSE, block("Riff", "using Organ/c.4 5/return"), track("call Riff"), macro("Zap 9", "v 9")),
]


@pytest.mark.parametrize("case", MENDED + LEFT, ids=lambda case: f"{case[0]} {case[1][:9]}")
def test_each_is_found_at_its_place_and_only_with_compat(check, case):
    code, text, *texts = case
    assert [(each.code, marked(each, texts)) for each in check(*texts)] == [(code, text)]
    assert not check(*texts, compat=False)


@pytest.mark.filterwarnings("ignore::chiptune.TuneWarning")
@pytest.mark.parametrize("case", MENDED, ids=lambda case: f"{case[0]} {case[1][:9]}")
def test_a_safe_fix_removes_the_warning_and_keeps_the_sound(check, case):
    texts = [*case[2:]]
    (found,) = check(*texts)
    at, fixed = int(found.path[-5]), [*texts]
    fixed[at] = "\n".join(edited_lines(texts[at].splitlines(), safe_edits([found])))
    assert not check(*fixed)
    before, after = (chiptune.loads(*each).render(sample_rate=8000) for each in (texts, fixed))
    assert before.tobytes() == after.tobytes()


@pytest.mark.parametrize("texts", CLEAN)
def test_near_misses_raise_no_alarm(check, texts):
    assert check(*texts) == []


@pytest.mark.parametrize(
    ("data", "code"),
    [
        (track().encode("utf-8-sig"), "compat-bom"),
        (track().encode("utf-16"), "compat-encoding"),
        (track().replace("\n", "\r").encode(), "compat-encoding"),
    ],
)
def test_encodings(check, data, code):
    assert [each.code for each in check(PULSE, data)] == [code]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (track("call Riff") + block("Riff", "c.4 5"), "whatever is stored next"),
        (track("loop 3/pan 1/endloop"), "in one tick"),
        (track("loop 300/c.4 1/endloop"), "runs 44 times"),
        (track("pitch 1.500"), "takes them for 255"),
        (track("sfx 5", start="pan $ff"), "an earlier file"),
    ],
)
def test_an_error_says_what_hmcc_makes_of_it(check, text, words):
    error, warning = check(PULSE, text + "Spare {\nreturn\n}\n")
    assert error.severity == "error" and words in error.message
    assert warning.code == "compat-brace"


def test_real_files_and_the_example_are_clean():
    assert chiptune.check(*FERRY, compat=True) == []
    demo, guide = (shared(f"sass-files/lynxcc-{n}") for n in ("handymusic-demo", "scoring-guide"))
    trio = [guide / f"{name}.txt" for name in ("lead", "bass", "drums")]
    for others in ([*sorted(demo.glob("track*")), demo / "sfx.txt"], [guide / "ode.txt"], trio):
        found = chiptune.check(demo / "instr.txt", *others, compat=True)
        assert {each.code for each in found} <= {"unused", "missing-sample"}


def test_a_file_of_effects_needs_no_track():
    effects = next(path for path in FERRY if "effects" in path.name)
    assert chiptune.check(effects, compat=True) == []


def test_fix_mends_every_file(tmp_path):
    (tmp_path / "i.txt").write_text(organ("VOLUME -5;low"))
    piece = "--check", "--compat", "--strict", "i.txt", "--with", "t.txt"
    (tmp_path / "t.txt").write_text("Main 100 { using organ\nSFX 400\nend }", "utf-8-sig")
    codes = [ctplay(*piece, *more, cwd=tmp_path).returncode for more in ((), ("--fix",))]
    assert codes == [1, 0]


def test_tracks_that_lie_beside_a_song_are_explained_and_fixed(tmp_path):
    (tmp_path / "a.sass").write_text(PULSE)
    (tmp_path / "a-track1.sass").write_text(track("LOOP 300/c.4 1/endloop"))
    result = ctplay("--check", "--compat", "--fix", "a.sass", cwd=tmp_path)
    assert "runs 44 times" in result.stdout
    assert "loop 300" in (tmp_path / "a-track1.sass").read_text()


def test_an_editor_gets_them_for_handymusic_only():
    lynx = Draft(PULSE + track(start="using Organ"), language="sass")
    assert [each.code for each in lynx.findings(compat=True)] == ["compat-files", "compat-pan"]
    assert not lynx.findings()
    standard = Draft(macro("Organ", "volume 9") + track(start="using Organ"), language="sass")
    assert not standard.findings(compat=True)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (PULSE + track("mood 3/c.4 5/panning 1 2/mood 4"), "'mood', 'panning'"),
        (macro("Organ", "sample a.raw/v 9", "oneshot/end") + track(), "'sample', 'oneshot'"),
        (macro("Organ", "wavetable 3/volume 9") + track(), "'wavetable'"),
    ],
)  # fmt: skip
def test_another_dialect_is_named(text, named):
    with pytest.raises(chiptune.TuneError, match=r"BupBoop or HuSound.*no public definition") as e:
        chiptune.loads(text)
    assert f"(not understood: {named})" in str(e.value)


@pytest.mark.parametrize("slip", ["wiat 5", "usin Organ", "edn", "h.4 5", "c4 5", "volume 5"])
def test_a_slip_is_not_another_dialect(slip):
    with pytest.raises(chiptune.TuneError) as error:
        chiptune.loads(PULSE + track(f"c.4 5/{slip}"))
    assert "BupBoop" not in str(error.value)
