"""The bank that an RMID file may hold after its song. Other files cost no further import."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from formats import limits

if TYPE_CHECKING:
    from formats.soundbank.model import Bank

_BANK_FORMS = (b"sfbk", b"DLS ", b"sfpk")


def embedded_bank(data: bytes, path: str | None) -> "Bank | None":
    """With the bank numbers by which the song selects its presets. Raises TuneError."""
    if data[:4] != b"RIFF" or data[8:12] != b"RMID":
        return None
    place = stated_offset = None
    for name, start, stop in _chunks(data, 12, len(data)):
        form = data[start : start + 4]
        if name == b"RIFF" and form in _BANK_FORMS and place is None:
            place = slice(start - 8, stop)
        elif name == b"LIST" and form == b"INFO" and stated_offset is None:
            stated_offset = _stated_offset(data, start + 4, stop)
    if place is None:
        return None
    from formats.soundbank.reader import read

    bank = read(data[place], path, base_offset=place.start)
    if stated_offset is not None or bank.source.data[8:12] == b"DLS ":
        return _shifted(bank, stated_offset or 0)
    # With no DBNK, a SoundFont's offset is 1. It fills bank 0 too, for a song that selects none.
    shifted = _shifted(bank, 1)
    plain = (preset for preset in bank.presets if preset.bank == 0)
    return replace(shifted, presets=(*shifted.presets, *plain))


def _chunks(data: bytes, at: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    """Each name, and where its body starts and stops. Damage here must not cost the song."""
    for _ in range(limits.RMID_CHUNKS):
        if at + 8 > stop:
            return
        end = at + 8 + int.from_bytes(data[at + 4 : at + 8], "little")
        yield data[at : at + 4], at + 8, min(end, stop)
        is_padded = (end - at) % 2 == 1 and not data[end : end + 1].isalpha()
        at = end + 1 if is_padded else end


def _stated_offset(data: bytes, start: int, stop: int) -> int | None:
    for name, first, last in _chunks(data, start, stop):
        if name == b"DBNK":
            return int.from_bytes(data[first : min(last, first + 2)], "little")
    return None


def _shifted(bank: "Bank", offset: int) -> "Bank":
    """Drum kits, whose numbers are above 127, stay where they are."""
    presets = tuple(
        replace(preset, bank=min(preset.bank + offset, 127)) if preset.bank <= 127 else preset
        for preset in bank.presets
    )
    return replace(bank, presets=presets, bank_offset=offset)
