"""Queued tunes and events, to the sample."""

import numpy as np
import pytest
from support import EXAMPLES, RATE

import chiptune

HEAD = "instrument S SINE gain:0.2\nTIME_STEP_MS 500\n"
# Eight beats of half a second, for ever. Each note rings through the next beat.
LOOP = chiptune.loads(
    HEAD
    + "LABEL verse\n"
    + "TAB | A3 800 S |\n" * 6
    + "LABEL turn\n"
    + "TAB | C4 800 S |\n" * 2
    + "GOTO verse\n"
)
NEXT = chiptune.loads(HEAD + "TAB | E5 500 S |\n" * 2)


def frame(time_s):
    return round(time_s * RATE)


def summed(frames, *parts):
    audio = np.zeros(frames)
    for start_s, sound in parts:
        audio[frame(start_s) :][: len(sound)] += sound[: frames - frame(start_s)]
    return audio


@pytest.mark.parametrize(
    ("at", "join_s"), [("now", 0.7), ("beat", 1), ("bar", 2), ("marker", 3), ("end", 4)]
)
def test_a_join_falls_on_its_sample_and_notes_ring_over_it(mixer, at, join_s):
    player = mixer.play(LOOP)
    before = mixer.read(frame(0.7))
    player.queue(NEXT, at=at)
    audio = np.concatenate([before, mixer.read(frame(5.3))])[:, 0]
    rows = [f"TAB | {'A3' if at_s < 3 else 'C4'} 800 S |\n" for at_s in np.arange(0, join_s, 0.5)]
    cut_short = chiptune.loads(HEAD + "".join(rows)).render()
    wanted = summed(len(audio), (0, cut_short), (join_s, NEXT.render()))
    assert abs(audio - wanted).max() < 1e-6
    assert player.wait(0)


def test_a_crossfade_starts_at_the_join(mixer):
    mixer.play(LOOP).queue(NEXT, at="bar", fade=0.5)
    rise = np.interp(np.arange(3 * RATE), [2 * RATE, 2.5 * RATE], [0, 1])
    wanted = LOOP.render(end=3) * (1 - rise) + summed(3 * RATE, (2, NEXT.render())) * rise
    assert abs(mixer.read(3 * RATE)[:, 0] - wanted).max() < 1e-4


def test_the_end_follows_the_queue_and_any_other_time_replaces_it(mixer):
    player = mixer.play(NEXT)
    player.queue(LOOP)
    player.queue(NEXT, at="bar", transpose=12)
    player.queue(NEXT, transpose=-12)
    wanted = np.concatenate([NEXT.render(transpose=semitones) for semitones in (0, 12, -12)])
    assert np.array_equal(mixer.read(3 * RATE)[:, 0], wanted)
    assert [event.time for event in mixer.events() if event.kind == "end"] == [3]
    with pytest.raises(chiptune.PlaybackError, match="ended"):
        player.queue(NEXT)


def test_events_come_once_they_have_been_read(mixer):
    mixer.read(RATE)
    player = mixer.play(LOOP, tempo=2)
    mixer.read(frame(1.5))
    assert [(event.kind, event.time) for event in mixer.events()] == [
        ("marker", 1),
        *(("beat", 1 + beat / 4) for beat in range(6)),
    ]
    mixer.read(frame(0.5) + 1)
    events = mixer.events()
    assert [(event.kind, event.name, event.time) for event in events if event.kind != "beat"] == [
        ("marker", "turn", 2.5),
        ("loop", None, 3),
        ("marker", "verse", 3),
    ]
    assert {event.player for event in events} == {player}
    assert not mixer.events()


def test_a_section_goes_on_in_the_same_player_with_its_mutes(mixer):
    player = mixer.play(LOOP)
    player.queue(LOOP.section("turn"), at="beat")
    player.mute(0)
    assert not mixer.read(2 * RATE).any()
    markers = [(event.name, event.time) for event in mixer.events() if event.kind == "marker"]
    assert markers == [("verse", 0), ("turn", 0.5), ("verse", 1.5)]


@pytest.mark.parametrize("suffix", [".mid", ".sass"])
def test_other_formats_join_on_the_same_beats(mixer, tmp_path, suffix):
    chiptune.load(EXAMPLES / "game-loop.ct").export(path := tmp_path / f"tune{suffix}")
    player = mixer.play(chiptune.load(path))
    mixer.read(frame(0.7))
    player.queue(NEXT, at="bar")
    mixer.read(4 * RATE)
    beats = [event.time for event in mixer.events() if event.kind == "beat"]
    assert beats == pytest.approx([0, 0.5, 1, 1.5, 2, 2.5], abs=0.02)
    assert player.wait(0)
