"""Each limit is named when it is passed, and real use stays inside them."""

import tracemalloc

import pytest
from ct_helpers import LEAD, ROW, findings

import chiptune
from formats import limits


def chain(levels, source, duration_ms=100):
    """Instruments that are each made of the one before."""
    lines = [f"instrument I{n + 1} {source.replace('@', f'I{n}')}" for n in range(levels)]
    return "\n".join(["instrument I0 SINE", *lines, f"TAB | A4 {duration_ms} I{levels} |"])


def repeated(rows, count):
    return f"TIME_STEP_MS 1\nLABEL x\n{rows}GOTO_TIMES x {count}\n"


PAST = {
    "LINES": "\n" * limits.LINES,
    "LINE_CHARACTERS": ";" * (limits.LINE_CHARACTERS + 1),
    "MAGNITUDE": "GAIN 1e999",
    "VOICES": "TAB " + "| - " * (limits.VOICES + 1),
    "ROWS_PLAYED": repeated("TAB -\n" * 1000, 4000),
    "NOTES_PLAYED": repeated("TAB " + "| A4 1 LEAD " * 200 + "\n", 20_000),
    "REPEATS": repeated(ROW, 10**12),
    "FLOW_STEPS": repeated(ROW, 999) + "GOTO_TIMES x 999\n" * 3,
    "NOTE_SECONDS": "TAB | A4 1e15 LEAD |",
    "NESTING": chain(40, "((1, @))"),
    "FILTER_ORDER": "filter 0 Butterworth LowPass 1e12 1 0 0 false",
    "INSTRUMENT_PARTS": chain(40, "((1, @), (1, @))"),
    "NOTE_PART_SECONDS": chain(9, "((1, @), (1, @))", 500_000),
    "TUNE_PART_SECONDS": "".join(f"TAB | A4 {590_000 + n} LEAD |\n" for n in range(900)),
}


@pytest.mark.parametrize("name", PAST)
def test_the_refusal_names_the_limit(name):
    found = findings(LEAD + PAST[name])[0]
    assert found.code == "limit"
    assert f"limit of {getattr(limits, name):,.0f}" in found.message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"TIME_STEP_MS 1e9\n{ROW}", "limit of 24 hours"),
        (chain(3, "conv_A:@ conv_B:@", 100_000), "limit of 600 s"),
        (chain(30, "conv_A:@ conv_B:@"), "limit of 1,024 parts"),
        ("instrument X " + "(" * 10_000, "expected"),
        ("adsr 0 " + "[" * 10_000, "expected"),
        ("params 0 arpeggio:" + "(" * 10_000, "expected"),
    ],
    ids=lambda value: value[:20],
)
def test_other_excesses(text, words):
    found = findings(LEAD + text)[0]
    assert found.severity == "error"
    assert words in found.message


def test_file_size(tmp_path):
    with (tmp_path / "big.ct").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(chiptune.TuneError, match="limit of 128 MB"):
        chiptune.load(tmp_path / "big.ct")


def test_a_large_file_is_refused_without_a_second_copy():
    data = (b";" + b"\xe9" * 998 + b"\r\n") * 40_000 + b"x" * 70_000
    findings(LEAD)  # The imports are not part of the measure.
    tracemalloc.start()
    try:
        (found,) = findings(data)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (found.code, found.line) == ("limit", 40_001)
    assert peak < len(data)


def test_limits_on_rendering():
    tune = chiptune.loads(f"{LEAD}TIME_STEP_MS 8e7\nTAB | A4 100000 LEAD |")
    with pytest.raises(chiptune.TuneError, match=r"stream\(\)"):
        tune.render()
    with pytest.raises(chiptune.TuneError, match=f"{limits.NOTE_FRAMES:,} frames"):
        tune.render(sample_rate=limits.HIGHEST_SAMPLE_RATE)
    for rate in (limits.LOWEST_SAMPLE_RATE - 1, limits.HIGHEST_SAMPLE_RATE + 1):
        with pytest.raises(ValueError, match="limits of 1,000 and 384,000"):
            tune.render(sample_rate=rate)


def test_many_long_notes_at_once_are_refused_unless_they_are_cut_short():
    row = "TAB " + "| A4 600000 LEAD " * 24 + "\n"
    with pytest.raises(chiptune.TuneError, match=f"{limits.HELD_FRAMES:,} frames"):
        chiptune.loads(LEAD + row).render(end=0.1)
    assert chiptune.loads(f"{LEAD}LABEL x\n{row}GOTO x").render(loops=None, end=0.1).any()


def test_a_hundred_thousand_rows_load():
    assert chiptune.loads(LEAD + ROW * 100_000).duration == pytest.approx(10_000)
