"""Pictures: a tune's piano roll and waveform, or one note's envelope, wave and spectrum."""

import io
import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from chiptune.engines.base import Loop, Note
from chiptune.errors import import_extra
from chiptune.rendering import Progress, Rendering, ignore_progress
from chiptune.synth.arrays import Audio
from chiptune.synth.envelope import NoteEnvelope
from formats.diagnostics import printable
from formats.pitch import hz_to_key, key_to_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WAVEFORM_COLUMNS = 2000
_INK, _LOOP_COLOUR = "#33415c", "#e9a820"
_MOST_LEGEND_VOICES = 16
# Past this many, notes go into an SVG as one bitmap.
_MOST_VECTOR_NOTES = 20_000


@runtime_checkable
class SingleNote(Protocol):
    """A tune of one note, which is drawn as such."""

    def envelope(self, rate: int) -> NoteEnvelope: ...


def picture(rendering: Rendering, file_type: str, progress: Progress) -> bytes:
    drawing, file = figure(rendering, progress), io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawing.savefig(file, format=file_type.removeprefix("."))
    return file.getvalue()


def figure(rendering: Rendering, progress: Progress = ignore_progress) -> "Figure":
    # pyplot is never imported, so no window opens and no figure outlives its last reference.
    module = import_extra("matplotlib.figure", extra="plot", purpose="drawing a picture")
    drawing: Figure = module.Figure(figsize=(11, 6), dpi=110, layout="constrained")
    if isinstance(rendering.engine, SingleNote):
        note = rendering.engine.envelope(rendering.rate)
        title = note.title
        _draw_note(drawing, note, rendering)
    else:
        title = Path(rendering.engine.path or "tune").name
        _draw_tune(drawing, rendering, progress)
    drawing.suptitle(printable(title)[:120], parse_math=False, fontweight="bold")
    for axes in drawing.axes:
        axes.spines[["top", "right"]].set_visible(False)
    return drawing


def _draw_tune(drawing: "Figure", rendering: Rendering, progress: Progress) -> None:
    roll, wave = drawing.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    start_s = rendering.start_frame / rendering.rate
    end_s = start_s + max(1, rendering.frames) / rendering.rate
    _draw_notes(roll, rendering, start_s, end_s)
    _draw_waveform(wave, rendering, progress)
    loop = rendering.engine.loop
    # What follows the last pass of a MIDI song's loop is no part of it.
    outro_s = loop.end_of_pass_s(rendering.loops) if loop and rendering.loops else math.inf
    if loop and loop.first_start_s < end_s and start_s < outro_s:
        span = _pass_to_mark(loop, start_s, min(end_s, outro_s))
        for axes, label in ((roll, "loop"), (wave, None)):
            axes.axvspan(*span, color=_LOOP_COLOUR, alpha=0.1, lw=0, zorder=0, label=label)
            for edge_s in span:
                axes.axvline(edge_s, color=_LOOP_COLOUR, linestyle="--", linewidth=1.2)
    if roll.get_legend_handles_labels()[0]:
        roll.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    wave.set(xlim=(start_s, end_s), xlabel="time (s)", ylabel="level")


def _pass_to_mark(loop: Loop, start_s: float, end_s: float) -> tuple[float, float]:
    """The first pass that repeats and lies wholly in view, or else the one that comes first."""
    skipped = max(0, math.ceil((start_s - loop.start_s) / loop.period_s - 1e-9))
    first_s = loop.start_s + skipped * loop.period_s
    if first_s + loop.period_s <= end_s + 1e-3:
        return first_s, first_s + loop.period_s
    if start_s < loop.pass_ends_s[0]:
        return loop.first_start_s, loop.pass_ends_s[0]
    pass_end_s = loop.end_of_pass_s(loop.passes_until(start_s + 1e-3))
    return pass_end_s - loop.period_s, pass_end_s


def _draw_notes(axes: "Axes", rendering: Rendering, start_s: float, end_s: float) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import PolyCollection

    by_voice: dict[int, list[Note]] = {voice: [] for voice in rendering.voices}
    for note in rendering.engine.heard_notes(rendering.loops, end_s):
        if note.voice in by_voice and note.start + note.duration > start_s:
            by_voice[note.voice].append(note)
    keys = [hz_to_key(n.frequency) for notes in by_voice.values() for n in notes if n.frequency]
    lanes = _label_pitches(axes, keys, by_voice)
    colours = colormaps["tab10" if rendering.engine.voices <= 10 else "tab20"]
    for voice, notes in by_voice.items():
        if not notes:
            continue
        boxes = []
        for note in notes:
            key = hz_to_key(note.frequency) if note.frequency else lanes[voice]
            low, high, stop_s = key - 0.45, key + 0.45, note.start + note.duration
            boxes.append([(note.start, low), (stop_s, low), (stop_s, high), (note.start, high)])
        colour = colours(voice % colours.N)
        label = f"voice {voice + 1}" if len(by_voice) <= _MOST_LEGEND_VOICES else None
        bars = PolyCollection(boxes, facecolor=(colour, 0.7), edgecolor=colour, lw=0.5, label=label)
        bars.set_rasterized(len(boxes) > _MOST_VECTOR_NOTES)
        axes.add_collection(bars)


def _label_pitches(
    axes: "Axes", keys: list[float], by_voice: dict[int, list[Note]]
) -> dict[int, int]:
    """Returns the height of a lane below the keys, for each voice with notes of unknown pitch."""
    lowest, highest = math.floor(min(keys, default=60)) - 2, math.ceil(max(keys, default=72)) + 2
    naturals = (0,) if highest - lowest > 24 else (0, 2, 4, 5, 7, 9, 11)
    ticks = {key: key_to_name(key) for key in range(lowest, highest + 1) if key % 12 in naturals}
    lanes: dict[int, int] = {}
    # Beside many keys, lanes one key apart would have no room for their names.
    spacing = math.ceil((highest - lowest) / 20) if keys else 1
    if not keys and any(by_voice.values()):
        ticks, highest = {}, lowest
    for voice, notes in by_voice.items():
        if unpitched := next((note for note in notes if not note.frequency), None):
            lowest = lanes[voice] = lowest - spacing
            ticks[lowest] = printable(unpitched.instrument)[:20]
    axes.set_yticks([*ticks], [*ticks.values()], parse_math=False)
    is_all_lanes = bool(lanes) and not keys
    axes.set(
        ylim=(lowest - spacing if lanes else lowest, highest),
        ylabel="instrument" if is_all_lanes else "pitch",
        axisbelow=True,
    )
    axes.grid(axis="y", color="0.88")
    return lanes


def _draw_waveform(axes: "Axes", rendering: Rendering, progress: Progress) -> None:
    """The highest and lowest sample of each column, gathered block by block."""
    column_frames = max(1, math.ceil(rendering.frames / _WAVEFORM_COLUMNS))
    columns = math.ceil(rendering.frames / column_frames)
    lows, highs = np.full(columns, np.inf), np.full(columns, -np.inf)
    position = 0
    for block in rendering.spooled_blocks(progress):
        first = position // column_frames
        edges = np.arange(first * column_frames - position, len(block), column_frames).clip(0)
        span = slice(first, first + len(edges))
        lows[span] = np.minimum(lows[span], np.minimum.reduceat(block, edges).min(axis=1))
        highs[span] = np.maximum(highs[span], np.maximum.reduceat(block, edges).max(axis=1))
        position += len(block)
    times_s = (rendering.start_frame + np.arange(columns) * column_frames) / rendering.rate
    axes.fill_between(times_s, lows, highs, color=_INK, linewidth=0.5)
    reach = 1.05 * max(1.0, highs.max(initial=0), -lows.min(initial=0))
    axes.set_ylim(-reach, reach)


def _draw_note(drawing: "Figure", note: NoteEnvelope, rendering: Rendering) -> None:
    panels = drawing.subplot_mosaic([["envelope", "envelope"], ["cycles", "spectrum"]])
    envelope, rate = panels["envelope"], rendering.rate
    _draw_waveform(envelope, rendering, ignore_progress)
    envelope.collections[0].set(alpha=0.35)
    stride = max(1, len(note.levels) // _WAVEFORM_COLUMNS)
    times_s = np.arange(0, len(note.levels), stride) / rate
    envelope.plot(times_s, note.levels[::stride], color="tab:red", linewidth=2)
    length_s = max(1, len(note.levels)) / rate
    named = [stage for stage in note.stages if stage[2] > stage[1]]
    for index, (name, begin_s, end_s) in enumerate(named):
        envelope.axvspan(begin_s, end_s, color=f"C{index}", alpha=0.1, lw=0, zorder=0)
        # Alternate heights keep the names of two short stages apart.
        envelope.annotate(
            f"{name} {1000 * (end_s - begin_s):.0f} ms",
            (begin_s, 1 + 0.08 * (index % 2)),
            xycoords=("data", "axes fraction"),
            va="bottom",
            color=f"C{index}",
        )
    envelope.set(xlim=(0, length_s), xlabel="time (s)", ylabel="envelope and level")
    audio = rendering.array()[:, 0]
    if len(audio) > 1:
        _draw_cycles(panels["cycles"], audio, note.frequency_hz, rate)
        _draw_spectrum(panels["spectrum"], audio, rate)


def _draw_cycles(axes: "Axes", audio: Audio, frequency_hz: float, rate: int) -> None:
    frames = max(16, round(4 * rate / frequency_hz))
    first = max(0, min(int(np.abs(audio).argmax()), len(audio) - frames))
    cycles = audio[first : first + frames]
    axes.plot((first + np.arange(len(cycles))) * 1000 / rate, cycles, color=_INK)
    axes.set(title="four cycles, from its peak", xlabel="time (ms)", ylabel="level")


def _draw_spectrum(axes: "Axes", audio: Audio, rate: int) -> None:
    # An offset is not heard, and would dwarf the lowest bins.
    audio = audio[: 4 * rate] - audio[: 4 * rate].mean()
    amplitudes = np.abs(np.fft.rfft(audio * np.hanning(len(audio))))[1:]
    decibels = 20 * np.log10(np.maximum(amplitudes / max(amplitudes.max(), 1e-12), 1e-6))
    axes.semilogx(np.fft.rfftfreq(len(audio), 1 / rate)[1:], decibels, color=_INK, linewidth=0.8)
    axes.set(
        title="spectrum", xlabel="frequency (Hz)", ylabel="dB", xlim=(20, rate / 2), ylim=(-90, 3)
    )
    axes.grid(color="0.9")
