"""Which notes a transposition moves, and whether the hardware can follow."""

from collections.abc import Callable, Sequence

from chiptune.engines.sass import generator, lynx
from formats.handymusic.dividers import STEP_RATES_HZ
from formats.pitch import hz_to_key
from formats.sass.events import TrackEvents
from formats.sass.program import Step, Voice

# A register that takes this many steps to come round is heard as noise, unless tuned to that.
_SHORTEST_NOISE_STEPS = 127
_MOST_COUNTED_PASSES = 60


def standard_is_noise(voice: Voice) -> bool:
    return _is_mostly(voice, lambda wave: wave.target == "NOISE")


def lynx_is_noise(voice: Voice) -> bool:
    def is_noise(wave: Step) -> bool:
        signs, first = generator.cycle(int(wave.first), int(wave.second))
        return len(signs) - first >= max(_SHORTEST_NOISE_STEPS, 4 * lynx.tuning(voice))

    return _is_mostly(voice, is_noise)


def _is_mostly(voice: Voice, is_noise: Callable[[Step], bool]) -> bool:
    """A tone may open with a burst of noise, and a drum with a tone, so the ticks are counted."""
    ticks, passes, in_noise = {False: 0.0, True: 0.0}, [1.0], False
    for step in (*voice.header, *voice.body):
        if step.name == "waveform":
            in_noise = is_noise(step)
        elif step.name == "loop":
            passes.append(min(passes[-1] * step.first, _MOST_COUNTED_PASSES))
        elif step.name == "endloop":
            passes.pop()
        elif step.name == "rest":
            ticks[in_noise] += passes[-1] * step.second
    return ticks[True] > ticks[False]


def lynx_keys(voice: Voice) -> tuple[float, float]:
    """The lowest and the highest key that the dividers can make."""
    lowest_hz, highest_hz = STEP_RATES_HZ
    tuning = lynx.tuning(voice)
    return hz_to_key(lowest_hz / tuning), hz_to_key(highest_hz / tuning)


def played_keys(tracks: Sequence[TrackEvents]) -> dict[str, tuple[float, float]]:
    """The lowest and the highest note of each instrument."""
    keys: dict[str, set[float]] = {}
    for track in tracks:
        for event in track.events:
            if event.kind == "note":
                keys.setdefault(event.instrument, set()).add(event.step.first)
    return {name: (min(played), max(played)) for name, played in keys.items()}
