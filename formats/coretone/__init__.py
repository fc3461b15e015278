"""The compiled files of CoreTone, the engine of Osman Celimli's BupBoop.

`files` gathers a piece, `packs` reads the directories, `scripts` decodes their byte code to the
steps of `formats.sass.program`, and `song` runs those through the SASS sequencer.
"""

import re

from formats.source import Source

SONG, SAMPLES, INSTRUMENTS, EFFECT = b"CMUS", b"CSMP", b"CINS", b"CSFX"
SIGNATURES = (SONG, SAMPLES, INSTRUMENTS, EFFECT)
TICK_RATE = 240
SAMPLE_RATE = 48000


def is_description(source: Source) -> bool:
    """A cartridge description, whose first line names the console."""
    return source.suffix == ".cdf" or bool(
        re.match(rb"(\xef\xbb\xbf)?\s*ProSystem\s*[\r\n]", source.data[:64])
        and re.search(rb"[\r\n]CORETONE\s*[\r\n]", source.data)
    )


def claims(source: Source) -> bool:
    """A text may start with a signature's letters, but has no zero byte in the count after them."""
    data = source.data
    if data[:4] in SIGNATURES:
        return b"\0" in data[4:8] or source.suffix in (".mus", ".smp", ".ins", ".sfx")
    # A tune in text could have been given this extension.
    return is_description(source) and bool(re.search(rb"ProSystem|CORETONE", data))
