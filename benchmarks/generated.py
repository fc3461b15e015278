"""Tunes made to stress one thing each."""

import random

LIBRARY = ("PIANO", "TRUMPET", "FLUTE", "ORGAN")
PITCHES = [f"{letter}{octave}" for octave in range(2, 7) for letter in "CDEFGAB"]


def _tune(step_ms: int, rows: list[list[str]]) -> str:
    lines = [f"instrument {name} &{name} gain:0.5" for name in LIBRARY]
    lines += [f"TIME_STEP_MS {step_ms}", *(f"TAB | {' | '.join(row)} |" for row in rows)]
    return "\n".join(lines) + "\n"


def repetitive(rows: int, distinct_cells: int, step_ms: int = 200) -> str:
    """Four voices that draw on a fixed stock of notes, in rows that hardly ever repeat."""
    choose = random.Random(1)
    stock = [
        f"{PITCHES[index % 35]} {step_ms - index // 140} {LIBRARY[index // 35 % 4]}"
        for index in range(distinct_cells)
    ]
    return _tune(step_ms, [choose.choices(stock, k=4) for _ in range(rows)])


def unrepeated(seconds: int, step_ms: int = 200) -> str:
    """Four voices in which no two notes are alike."""
    choose = random.Random(2)

    def cell(name: str) -> str:
        return f"{choose.choice(PITCHES)} {choose.uniform(0.8, 1.2) * step_ms:.6f} {name}"

    return _tune(step_ms, [[*map(cell, LIBRARY)] for _ in range(seconds * 1000 // step_ms)])
