"""Which preset of which bank plays each patch, and which of its zones each note."""

from collections.abc import Sequence
from typing import NamedTuple

from formats import limits
from formats.diagnostics import Report, quote, refusal
from formats.midi.keys import Patch
from formats.soundbank.model import DRUM_BANK, Bank, Zone

_Number = tuple[int, int]  # a preset's bank and program


class Layer(NamedTuple):
    """A zone of a preset with one zone of its instrument, in the bank of that index."""

    bank: int
    preset: Zone
    instrument: Zone


class Budget:
    """Bounds the work that a bank may ask for."""

    def __init__(self, path: str | None) -> None:
        self._path, self._steps_left = path, limits.BANK_STEPS

    def past(self, limit: str) -> Exception:
        message = f"through this bank, the song is past the limit of {limit}"
        return refusal("limit", message, self._path, offset=0)

    def spend(self, steps: int) -> None:
        self._steps_left -= steps
        if self._steps_left < 0:
            raise self.past(f"{limits.BANK_STEPS:,} steps to find its zones")


class Presets:
    """Of several banks, the first that has a preset plays it."""

    def __init__(self, banks: Sequence[Bank], report: Report, budget: Budget) -> None:
        self._banks, self._report, self._budget = banks, report, budget
        self._presets = {
            (preset.bank or preset.bank_lsb, preset.program): (index, preset)
            for index, bank in reversed([*enumerate(banks)])
            for preset in reversed(bank.presets)
            if preset.bank <= DRUM_BANK and preset.program < 128
        }
        self._chosen: dict[Patch, _Number | None] = {}
        self._on_key: dict[tuple[_Number, int], list[Layer]] = {}
        self.names: dict[Patch, str] = {}
        self.kinds: dict[str, str] = {}

    def choose(self, patch: Patch) -> _Number | None:
        if patch in self._chosen:
            return self._chosen[patch]
        wanted = DRUM_BANK if patch.is_drums else patch.bank, patch.program
        found = self._chosen[patch] = self._nearest(*wanted)
        name = self.names[patch] = "no preset"
        if found:
            name = self.names[patch] = self._presets[found][1].name or f"{found[0]}:{found[1]}"
            self.kinds[name] = f"bank {found[0]}, program {found[1] + 1}"
        if found != wanted:
            what = "drum kit" if patch.is_drums else f"bank {patch.bank}, program"
            instead = f"{quote(name)} plays instead" if found else "its notes are silent"
            message = f"the sample bank has no {what} {patch.program + 1}, so {instead}"
            # Few banks have the sounds that GS, XG and GM2 add.
            code = "missing-preset" if patch.is_general_midi else "missing-variation"
            self._report.add(code, message, offset=0)
        return found

    def _nearest(self, bank: int, program: int) -> _Number | None:
        """The draft tries each lower bank in turn; SoundFont players go straight to bank 0."""
        is_drum = bank == DRUM_BANK
        lower = () if is_drum else range(bank - 1, -1, -1) if self._banks[0].is_draft else (0,)
        of_its_kind = sorted(key for key in self._presets if (key[0] == DRUM_BANK) == is_drum)
        # A missing kit is the standard one, and a missing program the same one in any bank.
        alike = (key for key in of_its_kind if key[1] == program)
        choices = (bank, program), *((other, program) for other in lower), *alike, *of_its_kind
        return next((key for key in choices if key in self._presets), None)

    def layers(self, patch: Patch, key: int, velocity: int) -> list[Layer]:
        if (chosen := self.choose(patch)) is None:
            return []
        if (chosen, key) not in self._on_key:
            index, preset = self._presets[chosen]
            instruments = self._banks[index].instruments
            # All are paid for first, so that a bank past the limit is refused in little memory.
            covering = [
                (outer, self._covering(instruments[outer.target].zones, key))
                for outer in self._covering(preset.zones, key)
            ]
            self._on_key[chosen, key] = [
                Layer(index, outer, inner) for outer, inners in covering for inner in inners
            ]
        layers = self._on_key[chosen, key]
        self._budget.spend(1 + len(layers) // 8)
        return [
            layer
            for layer in layers
            if velocity in layer.preset.velocities and velocity in layer.instrument.velocities
        ]

    def _covering(self, zones: Sequence[Zone], key: int) -> list[Zone]:
        found = [zone for zone in zones if key in zone.keys]
        self._budget.spend(1 + len(zones) // 8 + len(found))
        return found
