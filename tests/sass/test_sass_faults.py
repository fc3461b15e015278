"""Bad scripts get an error at their line, and nothing gets a traceback."""

import random

import numpy as np
import pytest
from sass_helpers import HOLD, ORGAN, PULSE, SONGS, block, macro, play, script
from support import ctplay

import chiptune

DOUBLING = "".join(block(f"B{n}", f"call B{n + 1}/call B{n + 1}/return") for n in range(25))


# The line at fault is marked with a comment.
@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        (script("call A", blocks=block("A", "call A ;!/return")), "recursion", "A > A"),
        (script("loop 2 ;!/priority 3/endloop"), "empty-loop", "takes time"),
        (
            script("loop -1/call A/endloop ;!", blocks=block("A", "break/wait 1/return")),
            "empty-loop",
            "without taking any time",
        ),
        (script("c.4 1/endloop ;!"), "unbalanced-loop", "no 'loop'"),
        (script("loop 2 ;!/c.4 1"), "unbalanced-loop", "no 'endloop'"),
        (script("call A") + "A\n{\nc.4 1\n} ;!", "runs-off", "'return'"),
        (script("c.4 1") + "A\nvolume 1\n{\nrest 1\n} ;!", "runs-off", "'end'"),
        (script("c.4 1/return ;!"), "runs-off", "cannot return"),
        (script("using Orgen ;!"), "unknown-name", "did you mean 'Organ'"),
        (script("using Zap ;!") + macro("Zap 9", "volume 1"), "unknown-name", "an effect"),
        (script("wiat 3 ;!"), "unknown-name", "did you mean 'wait'"),
        (script("c4 3 ;!"), "unknown-name", "'c.4'"),
        (script("volume 3 ;!/c.4 1"), "unknown-name", "in a track"),
        (ORGAN + "\x1b[1m;!\n" + script("c.4 1", macros=""), "syntax", "colour codes"),
        (script("c.4 ;!"), "syntax", "needs its ticks"),
        (script("c.4 1,5 ;!"), "decimal-comma", "point"),
        (script("c.4 65536 ;!"), "bad-value", "0 to 65535"),
        (script("c.4 1.300 ;!"), "bad-value", "256ths"),
        (script("c.4 0x10 ;!"), "bad-value", "$10"),
        (script("c.4 1") + block("Main0 ;!", "return"), "redefined", "already"),
        (ORGAN + block("Main 1", "c.4 1 ;!/end"), "no-instrument", "using"),
        (PULSE + block("Main 1", "c.4 1 ;!/end"), "no-instrument", "using"),
        (script("frest 1 ;!", macros=PULSE), "unsupported", "frest"),
        (script("c.4 f1 ;!", macros=PULSE), "unsupported", "floats"),
        (script(*["c.4 1"] * 4, macros=PULSE) + block("X 1 ;!", "end"), "limit", "4 channels"),
        (script("loop 127/c.4 65535 ;!/endloop"), "limit", "24 hours"),
        (script("loop 2/" * 32 + "loop 2 ;!/c.4 1" + "/endloop" * 33), "limit", "nest"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_errors_at_their_lines(text, code, words):
    with pytest.raises(chiptune.TuneError) as raised:
        chiptune.loads(text)
    assert raised.value.line == text[: text.index(";!")].count("\n") + 1
    assert f"[{code}]" in str(raised.value)
    assert words in str(raised.value)


def test_calls_that_multiply_are_refused():
    with pytest.raises(chiptune.TuneError, match="unroll"):
        play("call B0", blocks=DOUBLING + block("B25", "c.4 0/return"))


def test_a_busy_track_under_a_long_one_is_refused():
    with pytest.raises(chiptune.TuneError, match="unroll"):
        play("loop -1/" + "c.4 0/" * 99 + "wait 1/endloop", "loop -1/c.4 30000/endloop")


def test_an_effect_that_lasts_for_years_is_refused():
    text = macro("Hum 1", "volume 9", "loop 60000/rest 60000/endloop/end")
    with pytest.raises(chiptune.TuneError, match="limit of 600 s"):
        chiptune.loads(text, effects=[("Hum", None)])


def test_an_unknown_effect_gets_a_suggestion():
    with pytest.raises(chiptune.TuneError, match="did you mean 'Laser'"):
        chiptune.load(SONGS[0], effects=[("Lazer", 1)])


@pytest.mark.parametrize(
    "text",
    ["$ink: #333\nbody\n  color: $ink\n  margin: 0\n", "nav\n  ul\n    top: 0\n  a\n    +link\n"],
)
def test_a_style_sheet_is_named(text, tmp_path):
    (tmp_path / "site.sass").write_text(text)
    with pytest.raises(chiptune.TuneError, match="CSS"):
        chiptune.load(tmp_path / "site.sass")


def test_check_warns_of_what_a_real_driver_gets_wrong():
    text = script("loop 200/" + "loop 1/" * 4 + "c.4 1" + "/endloop" * 5)
    assert not chiptune.loads(text).diagnostics
    result = ctplay("--check", "-", stdin=text.encode())
    for code in "driver-count", "driver-stack":
        assert code in result.stdout + result.stderr


def finite_or_refused(text, **options):
    """Whether it played."""
    try:
        tune = chiptune.loads(text, **options)
        audio = tune.render(end=1, normalize=False, sample_rate=8000)
    except chiptune.TuneError:
        return False
    assert np.isfinite(audio).all()
    assert chiptune.loads(chiptune.dumps(tune), **options).document == tune.document
    return True


@pytest.mark.parametrize("song", SONGS, ids=lambda path: path.stem)
def test_damaged_examples(song):
    chance, played = random.Random(1), 0
    odd = ["{", "}", "0", "-1", "65535", "$FFFF.FF", "f.5", "break", "noteoff", "end", "\x1b", ""]
    for _ in range(60):
        rows = [line.split() for line in song.read_text().splitlines() if line]
        for _ in range(chance.randint(1, 2)):
            row = chance.choice(rows)
            row[chance.randrange(len(row))] = chance.choice(odd + chance.choice(rows) * 4)
        played += finite_or_refused("\n".join(map(" ".join, rows)))
    assert 0 < played < 60


@pytest.mark.parametrize("format", ["sass", "handymusic"])
def test_random_scripts(format):
    chance = random.Random(2)

    def body(commands, depth=0):
        parts = [chance.choice(commands).format(chance.choice([0, 1, 2, 7, 255])) for _ in range(3)]
        if depth < 2 and chance.random() < 0.5:
            loop = f"loop {chance.choice([-1, 0, 1, 3])}/{body(commands, depth + 1)}/rest 1/endloop"
            parts.insert(chance.randrange(4), loop)
        return "/".join(parts)

    in_macro = ["rest {}", "volume {} -9", "frequency {} 300", "frequency -{} -99", "noteoff"]
    in_block = ["c.4 {}", "b.9 {}", "rest {}", "wait {}", "priority {}", "using Organ", "break"]
    played = 0
    for _ in range(100):
        macros = macro("Organ", "volume 99", f"{body(in_macro)}/end")
        macros += macro("Zap 100", "volume 9", f"{body(in_macro)}/{chance.choice(['end', HOLD])}")
        tracks = [body([*in_block, "call Part"]) for _ in range(chance.randint(1, 3))]
        text = script(*tracks, macros=macros, blocks=block("Part", f"{body(in_block)}/return"))
        played += finite_or_refused(text, format=format, effects=[("Zap", 0.1)])
    assert played > 50
