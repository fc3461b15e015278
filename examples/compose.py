"""Builds a tune from dataclasses: python compose.py out.ct (or out.wav)."""

import sys

import chiptune
from chiptune import ct

CHORDS = {
    "C3": ("C4", "E4", "G4", "C5"),
    "A2": ("A3", "C4", "E4", "A4"),
    "F2": ("A3", "C4", "F4", "A4"),
    "G2": ("B3", "D4", "G4", "B4"),
}
STEP_MS = 120


def bar(root: str, chord: tuple[str, ...]) -> list[ct.Row]:
    """The chord up and down, over its root."""
    bass = ct.Cell(root, 8 * STEP_MS, "BASS")
    return [
        ct.Row((ct.Cell(pitch, STEP_MS, "HARP"), bass if index == 0 else None))
        for index, pitch in enumerate(chord + chord[::-1])
    ]


document = ct.Document(
    (
        ct.Adsr(0, ct.Stage("LIN", 3), ct.Stage("EXP", 60), 50, ct.Stage("LIN", 30)),
        ct.Instrument("HARP", ct.Oscillator("SQUARE"), adsr=0, gain=0.25),
        ct.Instrument("BASS", ct.Oscillator("TRIANGLE"), adsr=0, gain=0.6),
        ct.NumVoices(2),
        ct.TimeStep(STEP_MS),
        ct.Label("top"),
        *(row for root, chord in CHORDS.items() for row in bar(root, chord)),
        ct.GotoTimes("top", 1),
    )
)
chiptune.from_document(document, strict=True).export(sys.argv[1])
