"""The numbers that the kernel plays one zone of one note from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from formats.soundbank import generators as stage
from formats.soundbank.generators import G
from formats.soundbank.model import Sample, Waveform

# The settings that a channel's controls can move during a note, by the kernel's names for them.
LIVE = {
    "cents": G.FINE_TUNE,
    "mod_lfo_to_pitch": G.MOD_LFO_TO_PITCH,
    "vib_lfo_to_pitch": G.VIB_LFO_TO_PITCH,
    "mod_env_to_pitch": G.MOD_ENV_TO_PITCH,
    "cutoff_cents": G.CUTOFF,
    "resonance_cb": G.RESONANCE,
    "mod_lfo_to_cutoff": G.MOD_LFO_TO_CUTOFF,
    "mod_env_to_cutoff": G.MOD_ENV_TO_CUTOFF,
    "mod_lfo_to_volume": G.MOD_LFO_TO_VOLUME,
    "attenuation_cb": G.ATTENUATION,
    "pan": G.PAN,
    "reverb_send": G.REVERB_SEND,
    "chorus_send": G.CHORUS_SEND,
    "mod_lfo_cents": G.MOD_LFO_FREQUENCY,
    "vib_lfo_cents": G.VIB_LFO_FREQUENCY,
}
LOOPS_ALWAYS, LOOPS_UNTIL_RELEASE = 1, 3
ZERO_CENTS_HZ = 8.176
# A voice that is cut fades out over this time.
CUT_S = 0.005
_COARSE_POINTS = 32768
_LONGEST_DELAY, _LONGEST_STAGE = 5000, 8000
# Any shorter, and a release clicks.
_SHORTEST_RELEASE_S = 2 ** (-7200 / 1200)


class Envelope(NamedTuple):
    """The decay and the release give the time for a fall through the whole range."""

    delay_s: float
    attack_s: float
    hold_s: float
    decay_s: float
    sustain_fall: float
    release_s: float

    def fall_at(self, time_s: float) -> float:
        decaying_s = max(0.0, time_s - self.delay_s - self.attack_s - self.hold_s)
        return min(decaying_s / self.decay_s, self.sustain_fall)

    def sounding_s(self, held_s: float) -> float:
        """From the note's start to its silence."""
        if (fall := self.fall_at(held_s)) == 1:
            return self.delay_s + self.attack_s + self.hold_s + self.decay_s
        return held_s + (1 - fall) * self.release_s


class Settings(NamedTuple):
    """Positions index the sample's points. `live` is in the order of `LIVE`."""

    start: int
    end: int
    loop_start: int
    loop_end: int
    loop_mode: int
    points_per_s: float
    mod_lfo_delay_s: float
    vib_lfo_delay_s: float
    is_draft: bool
    volume: Envelope
    modulation: Envelope
    live: tuple[float, ...]
    exclusive_class: int

    def flat(self) -> tuple[float, ...]:
        return (*self[:9], *self.volume, *self.modulation, *self.live)


FLAT_NAMES = (
    *Settings._fields[:9],
    *(f"{envelope}_{name}" for envelope in ("volume", "modulation") for name in Envelope._fields),
    *LIVE,
)


def _within(value: float, lowest: float, highest: float) -> float:
    return min(max(value, lowest), highest)


def _seconds(timecents: float, longest: int) -> float:
    return float(2 ** (_within(timecents, -12000, longest) / 1200))


def _delay_s(timecents: float) -> float:
    """The shortest delay, which is also the default, stands for none."""
    return _seconds(timecents, _LONGEST_DELAY) if timecents > -12000 else 0.0


def _envelope(values: Sequence[float], key: float, full_fall: float) -> Envelope:
    hold = values[stage.HOLD] + values[stage.KEY_TO_HOLD] * (60 - key)
    decay = values[stage.DECAY] + values[stage.KEY_TO_DECAY] * (60 - key)
    return Envelope(
        _delay_s(values[stage.DELAY]),
        _seconds(values[stage.ATTACK], _LONGEST_STAGE),
        _seconds(hold, _LONGEST_DELAY),
        _seconds(decay, _LONGEST_STAGE),
        _within(values[stage.SUSTAIN] / full_fall, 0, 1),
        max(_seconds(values[stage.RELEASE], _LONGEST_STAGE), _SHORTEST_RELEASE_S),
    )


def settings_of(
    values: Sequence[float], sample: Sample, wave: Waveform, key: float, *, is_draft: bool
) -> Settings:
    """`values` has every generator, with all that acts at the note's start added in."""

    def position(base: int, fine: G, coarse: G) -> int:
        """The kernel trusts that no offset leads out of the sample."""
        moved = base + values[fine] + _COARSE_POINTS * values[coarse]
        return int(_within(moved, 0, len(wave.points)))

    start, end = (
        position(0, G.START, G.START_COARSE),
        position(len(wave.points), G.END, G.END_COARSE),
    )
    loop_start = position(wave.loop_start, G.LOOP_START, G.LOOP_START_COARSE)
    loop_end = position(wave.loop_end, G.LOOP_END, G.LOOP_END_COARSE)
    loop_start, loop_end = sorted((loop_start, loop_end))
    mode = int(values[G.SAMPLE_MODES]) & 3
    if mode not in (LOOPS_ALWAYS, LOOPS_UNTIL_RELEASE) or loop_end - loop_start < 2:
        mode, loop_start, loop_end = 0, 0, 0

    root = values[G.ROOT_KEY] if 0 <= values[G.ROOT_KEY] < 128 else sample.root_key
    root_cents = 100 * root - sample.correction_cents
    key_cents = root_cents + _within(values[G.SCALE_TUNING], 0, 1200) * (key - root_cents / 100)
    tuning_cents = 100 * _within(values[G.COARSE_TUNE], -120, 120) + values[G.FINE_TUNE]
    cents = key_cents + tuning_cents - root_cents
    return Settings(
        *(start, end, loop_start, loop_end, mode, sample.rate),
        *(_delay_s(values[G.MOD_LFO_DELAY]), _delay_s(values[G.VIB_LFO_DELAY])),
        is_draft,
        # The whole range is 96 dB. SoundFont players take a sustain of 1000, not 960, as silence.
        _envelope(values[G.VOL_ENV :], key, 960 if is_draft else 1000),
        _envelope(values[G.MOD_ENV :], key, 1000),
        tuple(cents if number == G.FINE_TUNE else values[number] for number in LIVE.values()),
        int(values[G.EXCLUSIVE_CLASS]),
    )


def playing_s(settings: Settings, lowest_bend_cents: float) -> float:
    """No less than the time from the note's start until its sample runs out."""
    if settings.loop_mode:
        return math.inf
    cents, *depths = settings.live[:4]
    slowest = 2 ** (_within(cents + lowest_bend_cents - sum(map(abs, depths)), -24000, 9600) / 1200)
    seconds = max(0, settings.end - settings.start) / (settings.points_per_s * slowest)
    return float(settings.volume.delay_s + seconds)
