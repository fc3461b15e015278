"""The flags of `ctplay`: their spelling, their values and their help."""

import argparse
import math
from typing import NoReturn

import chiptune
from chiptune.errors import OptionError
from chiptune.options import checked_address
from formats.diagnostics import printable

# With the usage line, this fits a terminal of 80 by 24.
_DESCRIPTION = """\
Play, export, convert and check music: .ct, SASS (also compiled for HandyMusic
or CoreTone), MIDI, and MPEG-4 Structured Audio (.saol, .sasl, .mp4).

common tasks:
  ctplay tune.ct                      play; press ? for the keys
  ctplay tune.ct --watch              play on, with each change that you save
  ctplay --studio tune.ct             write in the browser, and watch it play
  ctplay tune.ct -o tune.wav          export; or .flac .ogg .mp3 .png
  ctplay tune.ct -o tune.html         share it as one web page
  ctplay loop.ct --seamless -o a.ogg  a loop for a game
  ctplay song.mid --system-bank       play MIDI on the system's instruments
  ctplay song.mid --with bank.sf2     or on a SoundFont or DLS bank
  ctplay song.mid -o song.ct          convert; also to .sass, and back to .mid
  ctplay song.sass -o song.mus        compile for the Atari Lynx
  ctplay song.saol                    play an orchestra and the score beside it
  ctplay --preset laser --seed 3      a sound effect; -o laser.ct keeps it
  ctplay --check tune.ct              explain every mistake; --fix repairs some
  ctplay --info tune.ct               length, loop, markers and voices
"""
_EXAMPLES = """\
types for -o and --type:
  sound     .wav .flac .ogg .mp3
  picture   .png .svg
  web page  .html (the sound, the piano roll and the text, in one file)
  notes     .ct .sass .mid .midi
  piece     .mp4 (from SAOL or MIDI), .saol (from SAOL, or a .mp4 that holds it)
  Lynx      .mus (a HandyMusic song), .sfx (its effects, with a .equ beside it)

more examples:
  ctplay loop.ct --loops 2 --fade 5 -o loop.mp3
  ctplay *.ct -o folder/ --type flac --jobs 4
  ctplay game.ct --section boss --tempo 1.2 --transpose -3 --reverb hall
  ctplay --instrument FLUTE --note C5
  ctplay game.sass --effect Laser@5
  ctplay song.mid -o lynx.sass --target handymusic
  ctplay lynx.sass -o song.mus --address 0xB000
  ctplay song.saol --with other.sasl -o song.mp4
  ctplay echo.saol --input tune.ct --scene params=0.3,1
"""
# The arguments and keywords that are not spelled as their flags are.
_SPELLINGS = {
    "files": "a file",
    "companions": "--with",
    "output": "-o",
    "sample_rate": "--rate",
    "normalize": "--no-normalize",
    "effects": "--effect",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ctplay: {printable(message)} (see ctplay --help)\n")


def _loops(text: str) -> float:
    if text.lower() in ("forever", "inf"):
        return math.inf
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give 1 or more, or 'forever', not {text!r}")
    return int(text)


def _seconds(text: str) -> float:
    try:
        return sum(float(part) * 60.0**power for power, part in enumerate(text.split(":")[::-1]))
    except (ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"give seconds or M:SS, not {text!r}") from None


def _voices(text: str) -> list[int]:
    voices: list[int] = []
    for item in text.split(","):
        ends = [int(end) if end.strip().isdecimal() else 0 for end in item.split("-", 1)]
        if not 1 <= ends[0] <= ends[-1] <= 9999:
            raise argparse.ArgumentTypeError(f"give numbers from 1, as in 1,3-4, not {text!r}")
        voices += range(ends[0] - 1, ends[-1])
    return voices


def _address(text: str) -> int | None:
    try:
        return checked_address(text)
    except OptionError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _effect(text: str) -> tuple[str, float | None]:
    name, at, time = text.rpartition("@")
    return (name, _seconds(time)) if at else (text, None)


def _scene_value(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name.strip(), [*map(float, values.split(","))]
    except ValueError:
        form = "a name and its numbers, as in params=0.3,1"
        raise argparse.ArgumentTypeError(f"give {form}, not {text!r}") from None


def new_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="ctplay",
        usage="ctplay [options] FILE...",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        # A later flag would otherwise break scripts that shorten an earlier one.
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"ctplay {chiptune.__version__}")
    parser.add_argument("-q", "--quiet", action="store_true", help="show nothing but errors")

    add = parser.add_argument_group("input").add_argument
    add("files", nargs="*", metavar="FILE", help="tunes, taken in turn; - is standard input")
    add(
        "--with",
        dest="companions",
        action="append",
        metavar="FILE",
        help="another file of the piece: a bank for MIDI; a score, MIDI file or sound for SAOL;"
        " more tracks or a sample for SASS; a pack or an effect for CoreTone",
    )
    add(
        "--system-bank",
        action="store_true",
        help="play MIDI or sbsynth through this system's General MIDI bank",
    )
    add(
        "--format",
        metavar="NAME",
        help="ct, sass, handymusic, coretone, midi, saol or bitstream"
        " (default: by content and extension)",
    )
    add("--strict", action="store_true", help="treat warnings as errors")
    add("--section", metavar="NAME", help="start at this marker; --info lists them")
    add(
        "--preset",
        metavar="NAME",
        help="a sound effect in place of a file: coin, laser, explosion, powerup, hit, jump, blip",
    )

    add = parser.add_argument_group("SASS").add_argument
    add("--tick-rate", type=float, metavar="HZ", help="driver ticks a second (default: 60)")
    add("--gfloat", action="store_true", help="read 3.5 as three and a half, not as 3 + 5/256")
    add(
        "--effect",
        type=_effect,
        action="append",
        metavar="NAME[@TIME]",
        help="hear an effect alone, or fire it over the music at that time",
    )

    add = parser.add_argument_group("SAOL").add_argument
    add("--input", metavar="FILE", help="a sound file or a tune, for the orchestra to work on")
    add(
        "--scene",
        type=_scene_value,
        action="append",
        metavar="NAME=V,V",
        help="set params, position, listenerPosition or another of the scene's names",
    )

    add = parser.add_argument_group("sound").add_argument
    add("--rate", type=int, metavar="HZ", help="sample rate (default: the tune's own)")
    add(
        "--loops",
        type=_loops,
        metavar="N",
        help="times the endless part plays in all, or 'forever'"
        " (default: forever; 1 for MIDI, or with -o)",
    )
    add("--fade", type=_seconds, metavar="SECONDS", help="fade out, playing on into the loop")
    add("--start", type=_seconds, metavar="TIME", help="start here, in seconds or M:SS")
    add("--end", type=_seconds, metavar="TIME", help="end here")
    add(
        "--voices",
        type=_voices,
        action="extend",
        metavar="LIST",
        help="only these voices, as in 1,3-4",
    )
    add("--no-normalize", action="store_true", help="do not bring a high peak down to full scale")
    add("--seed", type=int, metavar="N", help="seed for noise, or a preset's take (default: 0)")
    add("--tempo", type=float, metavar="FACTOR", help="speed, at the same pitch (default: 1)")
    add("--transpose", type=float, metavar="SEMITONES", help="up, or down if negative")
    add("--reverb", metavar="NAME", help="room, hall, cave, or a file with an impulse response")
    add(
        "--smooth",
        action="store_true",
        help="band-limit oscillators and ramp the ends of notes; not for SAOL, banks or HandyMusic",
    )
    add("--dry", action="store_true", help="leave out a sample bank's reverb and chorus")
    add(
        "--compat",
        action="store_true",
        help="sound as 8Beat does (.ct), or wrap the sum (CoreTone); with --check, say what fails"
        " in 8Beat or on the Lynx",
    )

    add = parser.add_argument_group("playing").add_argument
    add("--watch", action="store_true", help="play on with the new text whenever a file is saved")
    add("--volume", type=float, metavar="FACTOR", help="linear volume (default: 1)")
    add("--device", metavar="NAME", help="a number or part of a name from --list-devices")
    add("--backend", choices=("miniaudio", "simpleaudio"), help="default: miniaudio")

    add = parser.add_argument_group("editing").add_argument
    add("--studio", action="store_true", help="write and hear a tune, old or new, in the browser")
    add("--port", type=int, metavar="N", help="listen on this port (default: a free one)")
    add("--no-browser", action="store_true", help="only print the studio's address")
    add("--lsp", action="store_true", help="be an editor's language server; takes --compat")
    add("--stdio", action="store_true", help="ignored: some editors add it to --lsp")

    add = parser.add_argument_group("exporting").add_argument
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="a file, whose extension gives its type; a folder/; or - for WAV on standard output",
    )
    add("--type", metavar="EXT", help="the type of the files in a folder (default: wav)")
    add("--bits", type=int, choices=(16, 24, 32), help="default: 16; 32 is float")
    add(
        "--seamless",
        action="store_true",
        help="lay the loop out so that a game can repeat it exactly",
    )
    add("--stems", action="store_true", help="write one file for each voice into a folder")
    add("--jobs", type=int, metavar="N", help="export N tunes at a time into a folder")
    add(
        "--force",
        action="store_true",
        help="overwrite an existing text file, or the files beside a .saol, .sass or .sfx",
    )
    add(
        "--address",
        type=_address,
        metavar="N",
        help="where the game loads a .mus (default: 0xB000) or a .sfx (0xAE00); or as '$B000'",
    )

    add = parser.add_argument_group("converting to another language").add_argument
    add(
        "--target",
        choices=["handymusic"],
        help="write .sass for the Lynx, with a file for each track",
    )
    add("--step-ms", type=float, metavar="MS", help="put the notes of a .ct file on this grid")
    add(
        "--max-voices",
        type=int,
        metavar="N",
        help="cut or drop notes to fit N voices of .ct or SASS",
    )

    add = parser.add_argument_group("one instrument").add_argument
    add(
        "--instrument",
        metavar="NAME",
        help="one note of a tune's instrument (.ct, SASS, CoreTone), or with no file the library's",
    )
    add("--note", metavar="PITCH", help="default: A4")
    add("--length-ms", type=float, metavar="MS", help="default: 500")

    add = parser.add_argument_group("inspecting").add_argument
    add("--check", action="store_true", help="report every fault, and what is probably not meant")
    add(
        "--info",
        action="store_true",
        help="show length, loop, markers, voices, instruments and peak",
    )
    add("--fix", action="store_true", help="with --check, make the safe fixes, in place")
    add("--json", action="store_true", help="with --check or --info, print JSON")
    add("--tidy", action="store_true", help="lay out .ct, SASS, SAOL or SASL text evenly, in place")
    add("--diff", action="store_true", help="with --tidy or --fix, only show the change")
    add("--list-instruments", action="store_true", help="the tune's, or with no file the library's")
    add("--list-devices", action="store_true", help="the sound devices")
    return parser


def flag_of(name: str) -> str:
    return _SPELLINGS.get(name, "--" + name.replace("_", "-"))
