"""Finds what repeats in runs of equal-comparing things, and folds it into loops and calls."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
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


def fold_deeply(
    runs: Sequence[Sequence[_Unit]], size_of: Callable[[_Unit], int], call_size: int, depth: int
) -> tuple[list[list[Item[_Unit]]], list[list[Item[_Unit]]]]:
    """Like `fold`, for the least size: phrases of any length, which may call others.

    Loops and calls nest at most `depth` deep. A loop is taken to cost as much as a call.
    """
    numbers: dict[_Unit, int] = {}
    coded = [[numbers.setdefault(unit, len(numbers)) for unit in run] for run in runs]
    coded, pairs = _paired(coded, len(numbers))
    uses = Counter(number for run in (*coded, *pairs) for number in run)
    # Every distinct item is numbered too, with its size and the depth that it needs.
    items: list[Item[_Unit]] = [*numbers]
    sizes, depths = [*map(size_of, numbers)], [0] * len(numbers)
    phrases: list[list[int]] = []
    loops: dict[tuple[int, ...], int] = {}

    def added(item: Item[_Unit], size: int, deep: int) -> int:
        items.append(item)
        sizes.append(size)
        depths.append(deep)
        return len(items) - 1

    def looped(run: list[int]) -> list[int]:
        out: list[int] = []
        for at, length, passes in _loops(run, fewest_saved=1):
            body = run[at : at + length]
            size, deep = sum(sizes[n] for n in body), max(depths[n] for n in body)
            if (passes - 1) * size <= call_size or deep == depth:
                out += body * passes
                continue
            if (key := (passes, *body)) not in loops:
                repeat = Repeat(passes, tuple(items[n] for n in body))
                loops[key] = added(repeat, size + call_size, deep + 1)
            out.append(loops[key])
        return out

    # What each number is written as. A pair that is not worth a call stays in its place.
    written = [[number] for number in range(len(numbers))]
    for number, (first, second) in enumerate(pairs, len(numbers)):
        body = [*written[first], *written[second]]
        if uses[number] > 1 and written[first] != written[second]:
            phrase = looped(body)
            size, deep = sum(sizes[n] for n in phrase), max(depths[n] for n in phrase)
            # A phrase must save more where it would use up the last of the depth.
            saved = (uses[number] - 1) * size - uses[number] * call_size
            if deep < depth and saved > call_size * (1 + 2 * deep**2):
                body = [added(Call(len(phrases)), call_size, deep + 1)]
                phrases.append(phrase)
        written.append(body)
    folded = [looped([n for number in run for n in written[number]]) for run in coded]
    return [[items[n] for n in run] for run in folded], [[items[n] for n in run] for run in phrases]


def _paired(runs: list[list[int]], first: int) -> tuple[list[list[int]], list[tuple[int, int]]]:
    """Re-Pair: the commonest neighbours get a new number, from `first` on, until none repeat."""
    pairs: list[tuple[int, int]] = []
    while True:
        counts = Counter(pair for run in runs for pair in pairwise(run)).most_common()
        if not counts or counts[0][1] < 2:
            return runs, pairs
        # Many are taken in one round, for speed, if none can overlap another.
        chosen: dict[tuple[int, ...], int] = {}
        lefts, rights = set[int](), set[int]()
        for pair, count in counts:
            if count < max(2, 0.7 * counts[0][1]):
                break
            if pair[0] not in rights and pair[1] not in lefts:
                chosen[pair] = first + len(pairs)
                pairs.append(pair)
                lefts.add(pair[0])
                rights.add(pair[1])
        runs = [_replaced(run, chosen) for run in runs]


def _replaced(run: list[int], pairs: dict[tuple[int, ...], int]) -> list[int]:
    out, at = [], 0
    while at < len(run):
        number = pairs.get(tuple(run[at : at + 2]))
        out.append(run[at] if number is None else number)
        at += 1 if number is None else 2
    return out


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
