import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from chiptune.synth.envelope import Ramp, Ramps, boundaries, levels, ramps_of
from formats.ct import vocabulary
from formats.ct.model import Adsr, Stage
from instruments_lib.envelopes import PRESETS

RATE = 8000
seconds = st.integers(0, 400).map(lambda ms: ms / 1000)
stages = st.fixed_dictionaries({"attack_s": seconds, "decay_s": seconds, "release_s": seconds})
notes = st.integers(0, 2000).map(lambda ms: ms / 1000)
limits = st.none() | seconds
level = st.integers(0, 100).map(lambda percent: percent / 100)
ramp = st.builds(Ramp, st.sampled_from(vocabulary.ADSR_MODES), level, level)
ramps = st.builds(Ramps, ramp, ramp, level.map(lambda held: Ramp("LIN", held, held)), ramp)


@pytest.mark.parametrize(
    ("duration_s", "sustain_max_s", "expected"),
    [
        pytest.param(0.60, 0.15, (0, 0.10, 0.20, 0.35, 0.45), id="Ex0"),
        pytest.param(0.40, None, (0, 0.10, 0.20, 0.30, 0.40), id="Ex1"),
        pytest.param(0.35, None, (0, 0.10, 0.20, 0.25, 0.35), id="Ex2"),
        pytest.param(0.30, None, (0, 0.10, 0.20, 0.20, 0.30), id="Ex3"),
        pytest.param(0.25, None, (0, 0.10, 0.15, 0.15, 0.25), id="Ex4"),
        pytest.param(0.20, None, (0, 0.10, 0.10, 0.10, 0.20), id="Ex5"),
        pytest.param(0.15, None, (0, 0.05, 0.05, 0.05, 0.15), id="Ex6"),
        pytest.param(0.10, None, (0, 0, 0, 0, 0.10), id="Ex7"),
        pytest.param(0.05, None, (0, 0, 0, 0, 0.05), id="Ex8"),
        pytest.param(0.00, None, (0, 0, 0, 0, 0), id="Ex9"),
    ],
)
def test_the_documents_examples(duration_s, sustain_max_s, expected):
    times = boundaries(
        attack_s=0.1, decay_s=0.1, release_s=0.1, duration_s=duration_s, sustain_max_s=sustain_max_s
    )
    assert times == pytest.approx(expected)


@given(stages, notes, limits)
def test_boundaries_are_ordered_and_inside_the_note(stages, duration_s, limit):
    times = boundaries(**stages, duration_s=duration_s, sustain_max_s=limit)
    assert [0, *times, duration_s] == sorted([0, *times, duration_s])


@given(stages, notes)
def test_a_shrinking_note_loses_sustain_decay_attack_then_release(stages, duration_s):
    attack, decay, sustain, release = np.diff(boundaries(**stages, duration_s=duration_s))
    if decay < stages["decay_s"] - 1e-9:
        assert sustain == pytest.approx(0)
    if attack < stages["attack_s"] - 1e-9:
        assert decay + sustain == pytest.approx(0)
    if release < stages["release_s"] - 1e-9:
        assert attack + decay + sustain == pytest.approx(0)
    assert attack + decay + sustain + release == pytest.approx(duration_s)


@given(stages, notes, limits, st.floats(0.01, 100))
def test_scaling_all_times_scales_the_boundaries(stages, duration_s, limit, scale):
    given = {**stages, "duration_s": duration_s, "sustain_max_s": limit}
    scaled = {name: time and time * scale for name, time in given.items()}
    assert boundaries(**scaled) == pytest.approx(np.multiply(boundaries(**given), scale), abs=1e-9)


@given(stages, notes, limits, ramps)
def test_each_stage_runs_monotonically_between_its_levels(stages, duration_s, limit, ramps):
    times = boundaries(**stages, duration_s=duration_s, sustain_max_s=limit)
    curve = levels(times, ramps, frames=round(duration_s * RATE), rate=RATE)
    assert np.isfinite(curve).all()
    for (_, begin, end), begin_s, end_s in zip(ramps, times, times[1:], strict=False):
        stage = curve[round(begin_s * RATE) + 1 : round(end_s * RATE) + 1]
        if len(stage):
            one_step = 1.8 * abs(end - begin) / len(stage) + 1e-5
            assert stage[[0, -1]] == pytest.approx([begin, end], abs=one_step)
            assert (np.diff(stage) * np.sign(end - begin) >= -1e-6).all()
            assert min(begin, end) - 1e-6 <= stage.min() <= stage.max() <= max(begin, end) + 1e-6


@given(stages, seconds, ramps)
def test_a_sustain_limit_leaves_silence_after_the_release(stages, limit, ramps):
    times = boundaries(**stages, duration_s=2, sustain_max_s=limit)
    assert times.end_s == pytest.approx(sum(stages.values()) + limit)
    assert not levels(times, ramps, frames=2 * RATE, rate=RATE)[
        round(times.end_s * RATE) + 1 :
    ].any()


@pytest.mark.parametrize(
    ("mode", "rising", "falling"),
    [
        ("LIN", 0.5, 0.5),
        ("EXP", math.sqrt(2) - 1, 2 - math.sqrt(2)),
        ("LOG", math.log((1 + math.e) / 2), -math.log((1 + 1 / math.e) / 2)),
    ],
)
def test_curves_at_their_middle(mode, rising, falling):
    stage = Stage(mode, 100)
    times = boundaries(attack_s=0.1, decay_s=0.1, release_s=0.1, duration_s=0.3)
    curve = levels(times, ramps_of(Adsr(0, stage, stage, 50, stage)), frames=2400, rate=RATE)
    expected = [rising, 1 - falling / 2, (1 - falling) / 2]
    assert curve[[400, 1200, 2000]] == pytest.approx(expected, abs=1e-6)


def test_attack_end_and_decay_begin_copy_each_other():
    plain = Stage("LIN", 1)
    assert ramps_of(Adsr(0, Stage("LIN", 1, 0, 60), plain, 40, plain)).decay[1:] == (0.6, 0.4)
    assert ramps_of(Adsr(0, plain, Stage("LIN", 1, 70), 40, plain)).attack[1:] == (0, 0.7)


def test_every_preset_that_the_reader_knows_has_a_table_line():
    assert set(PRESETS) == set(vocabulary.ADSR_PRESETS)
    assert len(PRESETS) == 26
