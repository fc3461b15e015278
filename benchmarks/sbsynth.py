"""An orchestra's `sbsynth` against plain MIDI through one bank: python benchmarks/sbsynth.py [BANK]

First every program at three keys and every drum, a note at a time; then the time that whole
processes take to export songs of Debian's openttd-openmsx. Neither side has reverb or chorus.
"""

import io
import sys
import tempfile
from pathlib import Path

import mido
import numpy as np
from measure import CTPLAY, medians, run
from midi import OPENMSX, TIMGM

import chiptune

RATE, WINDOW_FRAMES, SONGS = 44100, 4410, 4
ORCHESTRA = f"""global {{ srate {RATE}; krate 100; outchannels 2; }}
instr play(key, velocity) preset {" ".join(map(str, range(128)))} {{
  sbsynth(0, key, velocity; output_bus; MIDIctrl[0]);
}}"""


def one_note(path: Path, channel: int, program: int, key: int, held_ms: int) -> Path:
    track = [
        mido.Message("program_change", channel=channel, program=program),
        mido.Message("note_on", channel=channel, note=key, velocity=100),
        mido.Message("note_off", channel=channel, note=key, time=held_ms),
    ]
    mido.MidiFile(ticks_per_beat=500, tracks=[track]).save(file=(data := io.BytesIO()))
    path.write_bytes(data.getvalue())
    return path


def differences(found: np.ndarray, wanted: np.ndarray) -> tuple[float, float, float]:
    """Of the waveforms, of the level in any 100 ms within 40 dB of the loudest, and of pitch."""
    frames = -(-max(len(found), len(wanted)) // WINDOW_FRAMES) * WINDOW_FRAMES
    both = np.array([np.pad(a, ((0, frames - len(a)), (0, 0))) for a in (found, wanted)], float)
    waveform_db = 10 * np.log10(((both[0] - both[1]) ** 2).sum() / (both[1] ** 2).sum() + 1e-20)
    levels_db = 10 * np.log10((both.reshape(2, -1, 2 * WINDOW_FRAMES) ** 2).mean(axis=2) + 1e-20)
    level_db = abs(levels_db[0] - levels_db[1])[levels_db[1] > levels_db[1].max() - 40].max()
    peaks = abs(np.fft.rfft(both[:, :RATE].sum(axis=2), 2**19))[:, 1:].argmax(axis=1) + 1
    return waveform_db, level_db, abs(1200 * np.log2(peaks[0] / peaks[1]))


def compare_notes(orchestra: Path, bank: Path) -> None:
    notes = [(0, program, key) for program in range(128) for key in (40, 60, 84)]
    rows, song = [], orchestra.with_name("note.mid")
    for note in [*notes, *((9, 0, key) for key in range(27, 88))]:
        wanted = chiptune.load(one_note(song, *note, 550), bank).render(dry=True, normalize=False)
        # The orchestra takes the note-off in the next cycle, at 550 ms.
        found = chiptune.load(orchestra, one_note(song, *note, 545), bank).render()
        if wanted.any():
            rows.append(differences(found, wanted))
    for name, summary in (("median", np.median), ("worst", np.max)):
        waveform_db, level_db, cents = summary(np.array(rows), axis=0)
        print(
            f"{len(rows)} notes, {name}: {waveform_db:.0f} dB, {level_db:.3f} dB, {cents:.2f} cents"
        )


def time_song(orchestra: Path, song: Path, bank: Path) -> list[float]:
    common = "-q", "--with", bank, "--force", "-o", orchestra.with_suffix(".wav")
    return medians(
        3,
        lambda: run(CTPLAY, orchestra, "--with", song, *common).seconds,
        lambda: run(CTPLAY, song, "--dry", *common).seconds,
    )


def main() -> None:
    bank = Path(sys.argv[1]) if sys.argv[1:] else TIMGM
    with tempfile.TemporaryDirectory() as scratch:
        (orchestra := Path(scratch) / "bank.saol").write_text(ORCHESTRA)
        compare_notes(orchestra, bank)
        for song in sorted(OPENMSX.glob("*.mid"))[:SONGS]:
            ours_s, plain_s = time_song(orchestra, song, bank)
            length = f"{mido.MidiFile(song).length:.0f} s long"
            print(f"{song.stem}, {length}: {ours_s:.2f} s, {ours_s / plain_s:.1f} times plain MIDI")


if __name__ == "__main__":
    main()
