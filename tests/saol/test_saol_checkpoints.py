"""A run from a checkpoint gives the samples of a run from the start, and skips the work."""

import gc
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import needs

import chiptune
from chiptune.engines.base import Synthesis
from chiptune.engines.saol import running
from chiptune.engines.saol.memory import Record, address_of
from chiptune.engines.saol.scheduler import Scheduler
from chiptune.engines.saol.snapshot import Snapshot
from chiptune.options import Options
from chiptune.studio.sound.takes import Take, rendering_for
from formats import limits
from formats.midi.model import Event, Track
from formats.midi.writer import write

RATE, BATCH_S = 4000, 2.048
BUSY = """
global { srate 4000; krate 125; ksig level;
  table shared(harm, 64, 1, 0.5); route(bus, hiss, keys, scribe); send(room; ; bus); }
aopcode tapped(asig x, table t) { table own(random, 8, 1, -1, 1);
  return(delay(x, 0.01) * tableread(own, 3) + oscil(t, 50) / 9); }
instr hiss(n) { imports table shared; oparray tapped[2];
  output(tapped[0](arand(0.1), shared) + tapped[1](agaussrand(0, 0.001), shared)); }
instr keys(key, velocity) preset 0 { imports table shared;
  if (released && itime < 1) { extend(0.2); }
  output(pluck(cpsmidi(key), 32, shared, 0.99, 9) * MIDIctrl[7] * MIDIbend / 9e6); }
instr scribe() { imports exports table shared; imports ksig level; ksig at;
  at = at + 1; tablewrite(shared, at - 63 * floor(at / 63), krand(1)); output(level / 9); }
instr parent(n) { if (n > 0) { instr parent(1.3, 0.1, n - 1); instr hiss(0, 1, 1); } }
instr room() { output(input[0] + comb(input[0], 0.11, 0.7) / 4 + reverb(input[0], 2) / 4); }
"""
HURRYING = BUSY + "instr hurry() { ksig t; t = settempo(60 + 20 * itime); }"
PAIR = """
global { srate 4000; krate 125; %s }
instr a() { output(arand(0.1)); }
instr b() { output(sin(6.2832 * aphasor(111)) / 9); }
instr echo() { output(input[0] + %s); }
"""
SENT = "route(bus, a, b); send(echo; ; bus);"
PAIR_SCORE = "0 a 60\n0 b 60\n60 end\n"

_BEATS = st.integers(0, 160).map(lambda tenths: tenths / 10)
_LINES = st.sampled_from(
    [
        "hiss 7 1",
        "hiss -1 1",
        "scribe 5",
        "parent 0.1 6",
        "tempo 45",
        "tempo 100",
        "control level 0.5",
        "table shared random 64 1 -1 1",
        "table shared harm 128 0 1",
    ]
)
_EVENTS = st.sampled_from(
    [
        ("note_on", 0, 50, 100),
        ("note_on", 0, 57, 100),
        ("note_off", 0, 50, 0),
        ("control_change", 0, 64, 127),
        ("control_change", 0, 64, 0),
        ("control_change", 0, 7, 40),
        ("pitchwheel", 0, 0, 3000),
    ]
)


@pytest.fixture(autouse=True)
def every_batch_leaves_a_checkpoint(monkeypatch):
    needs("llvmlite")
    monkeypatch.setattr(running, "_CHECKPOINT_S", 0)
    monkeypatch.setattr(running, "_WORK_PER_SAVING", 0)


@pytest.fixture
def starts_s(monkeypatch):
    """Where each run began."""
    starts, batches = [], running.Run.batches

    def noted(run):
        starts.append(run.first_cycle / 125)
        return batches(run)

    monkeypatch.setattr(running.Run, "batches", noted)
    return starts


def busy(lines=(), events=(), end="24 end", orchestra=BUSY):
    score = "".join(f"{beat} {line}\n" for beat, line in lines)
    timed = [Event(0, "note_on", 0, 45, 90)]
    timed += (Event(round(beat * 10), *event) for beat, event in sorted(events))
    song = write([Track("", timed, timed[-1].tick)], 10)
    return chiptune.loads(orchestra, f"0 hiss 22 1\n0 tempo 60\n{score}{end}\n", song)


def afresh(tune):
    """With no checkpoints."""
    return pickle.loads(pickle.dumps(tune))


def read_s(mixer, seconds):
    return mixer.read(round(seconds * RATE))[:, 0]


@settings(max_examples=15)
@given(
    st.lists(st.tuples(_BEATS, _LINES), min_size=3, max_size=9),
    st.lists(st.tuples(_BEATS, _EVENTS), max_size=9),
    st.sampled_from(["24 end", ""]),
    st.sampled_from([RATE, 1000, 4001, 11025]),
    st.sampled_from([{}, {"seed": 5}, {"tempo": 1.25}, {"voices": [0, 2]}]),
    st.floats(0.5, 0.99),
)
def test_a_later_start_has_the_samples_of_the_whole(lines, events, end, rate, options, share):
    needs("soxr")
    tune = busy(lines, events, end)
    whole = afresh(tune).render(sample_rate=rate, **options)
    tune.render()
    tune.render(sample_rate=rate, **options)
    # What the checkpoints were copied from is gone.
    gc.collect(1)
    for frame in (int(share * len(whole)), len(whole) // 2):
        late = tune.render(start=frame / rate, sample_rate=rate, **options)
        assert np.array_equal(late, whole[frame:])


@pytest.mark.parametrize("rate", [RATE, 8000, 44100])
def test_a_later_start_resumes_nearby(starts_s, rate):
    needs("soxr")
    tune = busy([(1, "scribe 20"), (2, "parent 0.1 12"), (3, "hurry 2")], orchestra=HURRYING)
    whole = tune.render(sample_rate=rate)
    assert np.array_equal(tune.render(start=10, sample_rate=rate), whole[10 * rate :])
    assert tune.render(start=10, sample_rate=rate, end=11).any()
    assert 8.9 - BATCH_S <= starts_s[-1] <= 10


def test_a_copy_holds_no_address_of_its_original(monkeypatch):
    """It finds a pointer that its slot does not declare, or an address that is a plain int."""
    checked = []

    def save(self, course, cycle, state, fixed, work_s):
        snapshot = Snapshot(state, fixed, {})
        spans = [
            (start, end)
            for start, end, number in snapshot._spans
            if not isinstance(snapshot._parts[number], np.ndarray)
        ]

        class Search(pickle.Pickler):
            def persistent_id(self, part):
                words = memoryview(part.memory).cast("Q") if isinstance(part, Record) else [part]
                for word in (word for word in words if isinstance(word, int)):
                    assert not any(start <= word < end for start, end in spans)
                return "" if isinstance(part, (Record, np.ndarray, fixed)) else None

        Search(type("Sink", (), {"write": len})()).dump(snapshot.restored())
        checked.append(cycle)

    monkeypatch.setattr(running.Checkpoints, "save", save)
    busy([(1, "scribe 20"), (2, "parent 0.1 12")]).render()
    assert len(checked) > 4


@pytest.mark.parametrize(
    "state",
    [lambda: 0, iter(x for x in ()), address_of(np.zeros(1))],
    ids=["function", "generator", "address"],
)
def test_state_that_cannot_be_copied_leaves_no_checkpoint(monkeypatch, starts_s, state):
    begin = Scheduler.begin
    monkeypatch.setattr(Scheduler, "begin", lambda self: (begin(self), setattr(self, "x", state)))
    tune = busy()
    whole = tune.render()
    assert np.array_equal(tune.render(start=8), whole[8 * RATE :])
    assert starts_s == [0, 0]


@pytest.mark.parametrize("most_bytes", [1000, 600_000])
def test_checkpoints_keep_within_their_bound(monkeypatch, starts_s, most_bytes):
    monkeypatch.setattr(limits, "SAOL_CHECKPOINT_BYTES", most_bytes)
    tune = chiptune.loads(PAIR % (SENT, "delay(input[0], 5)"), PAIR_SCORE)
    whole = tune.render()
    assert np.array_equal(tune.render(start=55), whole[55 * RATE :])
    assert tune._engine._checkpoints.size_bytes <= most_bytes
    assert (starts_s[-1] > 0) == (most_bytes > 1000)


def test_a_ring_out_resumes_nearby(starts_s):
    tune = busy([(1, "scribe 20"), (2, "parent 0.1 12")])

    def rung_out(tune):
        tail = tune._engine.perform(Synthesis(RATE)).ring_out(1, 9 * RATE)
        cuts = iter([range(9 * RATE, tail.frames(1))])
        return next(tail.blocks(1, cuts, range(tune.voices), by_voice=False)).mix

    tune.render()
    assert np.array_equal(rung_out(afresh(tune)), rung_out(tune))
    assert starts_s[1:] == [0, 4 * BATCH_S]


@pytest.mark.parametrize("wiring", ["", SENT])
def test_a_player_seeks_and_mutes_from_nearby(starts_s, wiring):
    """The echo is shorter than the time by which a mute is put back."""
    tune = chiptune.loads(PAIR % (wiring, "delay(input[0], 3)"), PAIR_SCORE)
    whole, only_b = afresh(tune).render(), afresh(tune).render(voices=[1])
    with chiptune.Mixer(RATE, output="pull") as mixer:
        player = mixer.play(tune)
        read_s(mixer, 50)

        def check(time_s, expected):
            assert np.array_equal(
                read_s(mixer, 1)[-2000:], expected[(time_s + 1) * RATE - 2000 :][:2000]
            )
            assert starts_s[-1] >= time_s - 4 - BATCH_S

        player.seek(45)
        check(45, whole)
        player.mute(0)
        player.mute(2)
        check(46, only_b)
        for time_s in (20, 48):
            player.seek(time_s)
            check(time_s, only_b)
        player.unmute(0)
        check(49, whole)


def test_a_long_echo_keeps_what_it_took_in_before_a_mute():
    tune = chiptune.loads(PAIR % (SENT, "delay(input[0], 10)"), PAIR_SCORE)
    whole, only_b = afresh(tune).render(), afresh(tune).render(voices=[1])
    noise = afresh(tune).render(voices=[0], end=10)
    with chiptune.Mixer(RATE, output="pull") as mixer:
        player = mixer.play(tune)
        before = read_s(mixer, 10)
        player.mute(0)
        player.mute(2)
        left = read_s(mixer, 12) - only_b[10 * RATE : 22 * RATE]
        assert np.array_equal(before, whole[: 10 * RATE])
        assert np.allclose(left[RATE : 6 * RATE], noise[RATE : 6 * RATE], atol=1e-6)
        assert not left[7 * RATE :].any()
        player.unmute(0)
        player.unmute(2)
        player.seek(9)
        assert np.array_equal(read_s(mixer, 9)[RATE:], whole[10 * RATE : 18 * RATE])
    # No checkpoint of the player's may stand in for a run that never had the voice.
    assert np.array_equal(tune.render(voices=[1], start=13), only_b[13 * RATE :])


def test_the_studio_mutes_from_nearby(starts_s):
    needs("soxr")
    tune = chiptune.loads(PAIR % (SENT, "delay(input[0], 1)"), PAIR_SCORE)
    take = Take(rendering_for(tune._engine, Options(sample_rate=8000), loops=False), None)
    take.read(0, 40 * 8000, ())
    (block,) = take.read(40 * 8000, 2048, {0, 2})
    assert starts_s[-1] > 30
    only_b = afresh(tune).render(voices=[1], start=40, sample_rate=8000)
    assert np.array_equal(block.mix[:, 0], only_b[:2048])
