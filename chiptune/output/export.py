"""Writes a rendering to a file, of the type that its extension names."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path

from chiptune.convert import (
    COMPILED_TYPES,
    PACKAGES,
    TARGETS,
    HasCompiledFiles,
    HasUnwrittenOptions,
    Settings,
    convert,
    is_own_language,
    own_text,
    pack,
    transcription_of,
)
from chiptune.engines.hosting import input_paths
from chiptune.engines.transcription import Transcription
from chiptune.errors import OptionError
from chiptune.options import InapplicableOptionError, Options, checked_address
from chiptune.output import compressed, loops, pcm
from chiptune.output.atomic import STDOUT, replacing, write_bytes
from chiptune.rendering import Progress, Rendering, ignore_progress
from formats import wav
from formats.diagnostics import quote

AUDIO_TYPES = (".wav", *compressed.CODECS)
PICTURE_TYPES = (".png", ".svg")
PAGE_TYPE = ".html"
TEXT_TYPES = tuple(suffix for suffix, target in (TARGETS | PACKAGES).items() if target.is_text)
TYPES = (*AUDIO_TYPES, *PICTURE_TYPES, PAGE_TYPE, *TARGETS, *PACKAGES, *COMPILED_TYPES)
NO_SETTINGS = Settings()
_HANDYMUSIC = "handymusic"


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


def is_package(path: str) -> bool:
    """Whether the file is to hold a whole piece, as it is written."""
    return Path(path).suffix.lower() in PACKAGES


def export(
    rendering: Rendering,
    path: str,
    *,
    bits: int | None = None,
    seamless: bool = False,
    address: int | str | None = None,
    target: str | None = None,
    settings: Settings = NO_SETTINGS,
    progress: Progress = ignore_progress,
    check_beside: Callable[[Path], object] = lambda path: None,
    inform: Callable[[str], object] = lambda line: None,
) -> list[str]:
    """Returns a line for each kind of thing that a conversion or a page moved or left out.

    Before anything is written, `check_beside` may refuse each further file that the type needs.
    `inform` is told what is no loss, but worth knowing: the size and place of a compiled file.
    """
    file_type, engine, options = type_of(path), rendering.engine, rendering.options
    if options.input and path != STDOUT and Path(path).is_file():
        for name in input_paths(engine):
            if Path(name).exists() and Path(name).samefile(path):
                raise OptionError(f"{quote(Path(path).name)} is an input, so it is not overwritten")
    given = [
        name
        for name, default in Options._field_defaults.items()
        if getattr(options, name) != default
    ]
    extras = {
        "bits": bits,
        "seamless": seamless,
        "target": _checked_target(target),
        **settings._asdict(),
    }
    given += (name for name, value in extras.items() if value)
    if address is not None:
        given.append("address")

    def allow_only(*meant: str) -> None:
        if unusable := [name for name in given if name not in meant]:
            raise InapplicableOptionError(unusable[0], f"this {file_type} file")

    def transcribed(*also_meant: str) -> Transcription:
        allow_only("loops", "voices", "tempo", "transpose", *also_meant)
        if rendering.endless:
            raise OptionError("this tune never ends: give a number of loops")
        whole = transcription_of(engine, rendering.passes or 1)
        return whole._replace(notes=[n for n in whole.notes if n.voice in rendering.voices])

    is_foreign = engine.format != _HANDYMUSIC
    if file_type in AUDIO_TYPES:
        allow_only(*Options._fields, "bits", "seamless")
        _export_audio(rendering, path, file_type, bits, seamless, progress)
    elif file_type in PICTURE_TYPES:
        from chiptune.output.plots import picture

        allow_only(*Options._fields)
        write_bytes(path, picture(rendering, file_type, progress))
    elif file_type == PAGE_TYPE:
        from chiptune.output.page import page

        allow_only(*Options._fields)
        data, report = page(rendering, progress)
        write_bytes(path, data)
        return report
    elif file_type in PACKAGES:
        allow_only()
        files, report = pack(engine, file_type, Path(path))
        _write_together(files, Path(path), check_beside)
        return report
    elif file_type == ".mus" and is_foreign:
        from chiptune.convert.to_handymusic import as_compiled

        notes = transcribed("max_voices", "address", "target")
        files, summary, report = as_compiled(notes, settings, Path(path), checked_address(address))
        _write_together(files, Path(path), check_beside)
        inform("; ".join(summary))
        return report
    elif file_type == ".sass" and is_foreign and target:
        from chiptune.convert.to_handymusic import as_text

        files, report = as_text(transcribed("max_voices", "target"), settings, Path(path))
        _write_together(files, Path(path), check_beside)
        return report
    elif file_type == ".sass" and target and not isinstance(engine, HasCompiledFiles):
        from chiptune.convert import compiling, hmcc_layout

        piece = compiling.piece_of(engine, file_type)
        allow_only("target")
        # This refuses what text cannot state.
        own_text(engine)
        _write_together(hmcc_layout.laid_out(piece, Path(path)), Path(path), check_beside)
    elif file_type in COMPILED_TYPES:
        from chiptune.convert import compiling

        piece = compiling.piece_of(engine, file_type)
        allow_only("address", "target")
        files, summary, report = compiling.compiled(piece, Path(path), checked_address(address))
        _write_together(files, Path(path), check_beside)
        inform("; ".join([*summary, *compiling.hazards(engine)]))
        return report
    elif is_own_language(engine, file_type):
        allow_only(*(["target"] if file_type == ".sass" else []))
        if isinstance(engine, HasUnwrittenOptions) and engine.unwritten_options:
            raise InapplicableOptionError(engine.unwritten_options[0], f"this {file_type} file")
        if isinstance(engine, HasCompiledFiles):
            from chiptune.convert.decompiling import decompiled

            files, report = decompiled(engine, Path(path))
            _write_together(files, Path(path), check_beside)
            return report
        write_bytes(path, own_text(engine).encode("utf-8", "replace"))
    else:
        data, report = convert(transcribed(*TARGETS[file_type].settings), file_type, settings)
        write_bytes(path, data)
        return report
    return []


def _checked_target(target: object) -> object:
    if target not in (None, _HANDYMUSIC):
        raise OptionError(f"unknown target {target!r}; the only one is {_HANDYMUSIC!r}")
    return target


def _write_together(
    files: Mapping[Path, bytes], named: Path, check_beside: Callable[[Path], object]
) -> None:
    """No file takes its name until all are written."""
    for beside in files:
        if beside != named:
            check_beside(beside)
    with ExitStack() as stack:
        for path, data in files.items():
            with stack.enter_context(replacing(str(path))) as file:
                file.write(data)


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
