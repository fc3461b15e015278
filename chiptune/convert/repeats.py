"""Finds what repeats in runs of equal-comparing things, and folds it into loops and calls."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeAlias, TypeVar

_Unit = TypeVar("_Unit", bound=Hashable)

_LONGEST_LOOP = 128
# A real SASS driver reads any higher count as endless.
_MOST_PASSES = 127
_PHRASE_LENGTHS = (64, 48, 32, 24, 16, 12, 8, 6, 4)


@dataclass(frozen=True)
class Repeat(Generic[_Unit]):
    passes: int
    items: tuple["Item[_Unit]", ...]


@dataclass(frozen=True)
class Call:
    phrase: int


Item: TypeAlias = _Unit | Repeat[_Unit] | Call


def fold(
    runs: Sequence[Sequence[_Unit]],
) -> tuple[list[list[Item[_Unit]]], list[list[Item[_Unit]]]]:
    """The runs, and the phrases that they call. Nothing nests deeper than a loop in a call."""
    # Small numbers stand for the items, because they are much quicker to compare and hash.
    numbers: dict[Item[_Unit], int] = {}

    def number(item: Item[_Unit]) -> int:
        return numbers.setdefault(item, len(numbers))

    coded = []
    for run in runs:
        units = [number(unit) for unit in run]
        coded.append(
            [
                units[at] if passes == 1 else number(Repeat(passes, tuple(run[at : at + length])))
                for at, length, passes in _loops(units, fewest_saved=2)
            ]
        )
    phrases: dict[tuple[int, ...], int] = {}
    first_call = len(numbers)
    for length in _PHRASE_LENGTHS:
        coded = _with_calls(coded, length, phrases, first_call)
    items: list[Item[_Unit]] = [*numbers, *map(Call, range(len(phrases)))]
    return [[items[n] for n in run] for run in coded], [[items[n] for n in run] for run in phrases]


def nest(
    run: Sequence[_Unit], size_of: Callable[[_Unit], int], least_size_saved: int
) -> list[Item[_Unit]]:
    """Loops within loops, and no calls. Each loop holds the units of its first pass."""
    numbers: dict[_Unit, int] = {}
    items: list[Item[_Unit]] = []
    units = [numbers.setdefault(unit, len(numbers)) for unit in run]
    for at, length, passes in _loops(units, fewest_saved=1):
        body = run[at : at + length]
        if (passes - 1) * sum(map(size_of, body)) < least_size_saved:
            items += run[at : at + passes * length]
        else:
            items.append(Repeat(passes, tuple(nest(body, size_of, least_size_saved))))
    return items


def _loops(units: list[int], *, fewest_saved: int) -> list[tuple[int, int, int]]:
    """The start, length and passes of each stretch, taking the loop that saves most at each."""
    stretches, at = [], 0
    while at < len(units):
        best, most_saved = (1, 1), fewest_saved - 1
        for length in range(1, min(_LONGEST_LOOP, (len(units) - at) // 2) + 1):
            if units[at + length] != units[at]:
                continue
            body, passes = units[at : at + length], 1
            while (
                passes < _MOST_PASSES
                and units[at + passes * length : at + (passes + 1) * length] == body
            ):
                passes += 1
            # A longer body must save clearly more, or "a b a b" would hide inside it.
            if (passes - 1) * length > most_saved and passes * length > best[0] * best[1]:
                best, most_saved = (length, passes), (passes - 1) * length
        stretches.append((at, *best))
        at += best[0] * best[1]
    return stretches


def _with_calls(
    runs: list[list[int]], length: int, phrases: dict[tuple[int, ...], int], first_call: int
) -> list[list[int]]:
    def windows(run: list[int]) -> list[tuple[int, ...]]:
        return list(zip(*(run[shift:] for shift in range(length)), strict=False))

    left = Counter(window for run in runs for window in windows(run))
    out = []
    for run in runs:
        own, folded, at = windows(run), [], 0
        while at < len(run):
            window = own[at] if at < len(own) else ()
            taken = 1
            if window and max(window) < first_call and (window in phrases or left[window] > 1):
                folded.append(first_call + phrases.setdefault(window, len(phrases)))
                taken = length
            else:
                folded.append(run[at])
            left.subtract(own[at : at + taken])
            at += taken
        out.append(folded)
    return out
