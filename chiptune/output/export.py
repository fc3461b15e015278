"""Writes a rendering to a file, of the type that its extension names."""

from pathlib import Path

from chiptune.errors import OptionError
from chiptune.options import Options
from chiptune.output import compressed, loops, pcm
from chiptune.output.atomic import STDOUT, replacing, write_bytes
from chiptune.rendering import Progress, Rendering, ignore_progress
from formats import wav
from formats.diagnostics import quote

AUDIO_TYPES = (".wav", *compressed.CODECS)
PICTURE_TYPES = (".png", ".svg")
TEXT_TYPES = (".ct",)
TYPES = (*AUDIO_TYPES, *PICTURE_TYPES, *TEXT_TYPES)


def type_of(path: str) -> str:
    suffix = Path(path).suffix.lower()
    is_stream = path == STDOUT or (Path(path).exists() and not Path(path).is_file())
    if not suffix and is_stream:
        return ".wav"
    if suffix not in TYPES:
        problem = (
            f"cannot write {quote(suffix)} files" if suffix else f"{quote(path)} has no extension"
        )
        raise OptionError(f"{problem}; the types are {', '.join(TYPES)}")
    return suffix


def export(
    rendering: Rendering,
    path: str,
    *,
    bits: int | None = None,
    seamless: bool = False,
    progress: Progress = ignore_progress,
) -> None:
    file_type = type_of(path)
    if file_type in AUDIO_TYPES:
        _export_audio(rendering, path, file_type, bits, seamless, progress)
        return
    unused = ["bits"] * (bits is not None) + ["seamless"] * seamless
    if file_type not in PICTURE_TYPES:
        options = zip(Options._fields, rendering.options, Options(), strict=True)
        unused += (name for name, value, default in options if value != default)
    if unused:
        raise OptionError(f"the option {unused[0]} has no meaning for a {file_type} file")
    if file_type in PICTURE_TYPES:
        from chiptune.output.plots import picture

        write_bytes(path, picture(rendering, file_type))
    else:
        write_bytes(path, rendering.engine.text().encode("utf-8", "replace"))


def _export_audio(
    rendering: Rendering,
    path: str,
    file_type: str,
    bits: int | None,
    seamless: bool,
    progress: Progress,
) -> None:
    loop: range | None
    if seamless:
        rendering, loop = loops.seamless(rendering)
    else:
        loop = loops.marked_loop(rendering)
    rate, channels, frames = rendering.rate, rendering.channels, rendering.frames
    blocks = rendering.spooled_blocks(progress)
    if codec := compressed.CODECS.get(file_type):
        compressed.check(codec, rate=rate, channels=channels, bits=bits, frames=frames)
        with replacing(path) as file:
            compressed.write(
                file, blocks, codec, rate=rate, channels=channels, bits=bits, loop=loop
            )
        return
    if bits not in (None, 16, 24, 32):
        raise OptionError(f"WAV holds 16, 24 or 32 bits, not {bits!r}")
    bits = int(bits or 16)
    if (size := frames * channels * bits // 8) > wav.LARGEST_DATA_BYTES:
        raise OptionError(
            f"this would be {size / 2**30:.1f} GB, past WAV's limit of 4 GB; try FLAC"
        )
    header, trailer = wav.header_and_trailer(
        frames=frames, channels=channels, rate=rate, bits=bits, loop=loop
    )
    with replacing(path) as file:
        file.write(header)
        for block in blocks:
            file.write(pcm.to_bytes(block, bits))
        file.write(trailer)
