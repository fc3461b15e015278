"""What each piece, output type and flag is expected to do, for the tests in options/.

Which tunes and types take an option is read from the manual, so that the code cannot judge itself.
"""

import re
from pathlib import Path
from typing import NamedTuple

from support import ROOT

BANK = str(Path("/usr/share/sounds/sf2/TimGM6mb.sf2").absolute())
API, EXPORTING = ((ROOT / "docs" / name).read_text("utf-8") for name in ("api.md", "exporting.md"))

# Each piece has two voices, noise, a loud mix, a high note, a marker and a warning, where its
# format can.
CT = """Some words
instrument Lead SQUARE flt:0 gain:2
filter 0 Butterworth LowPass 1 4 0 0 false
instrument Hiss NOISE gain:0.9
VOLUME 1
TIME_STEP_MS 70
LABEL top
TAB | A4 60 Lead | C5 60 Hiss |
LABEL Late
TAB |  C8 90 Lead | - |
GOTO top
"""
SCRIPT = (
    "Lead/waveform {}/volume 120 -2.5/{{/rest 9/noteoff/end/}}/"
    "Hiss/waveform {}/volume 120/{{/rest 9/noteoff/end/}}/"
    "Zap 120/waveform {}/volume 120/frequency 400/{{/rest 20/end/}}/"
    "One 100/{{/using Lead/loop -1/a.4 5/call Late/endloop/end/}}/"
    "Two 100/{{/using Hiss/loop -1/e.4 10/endloop/end/}}/"
    "Late/{{/c.8 5/return/}}/"
).replace("/", "\n")
ORCHESTRA = """global { srate 8000; krate 100; send(tone; 69, 0; input_bus); }
instr tone(key, velocity) preset 0 { table wave(harm, 64, 1);
      output(velocity ? (0.6 - params[1]) * oscil(wave, cpsmidi(key)) : input[0]); }
instr hiss(key, velocity) preset 1 { output(arand(0.6)); }
"""
SCORE = "0 tone 0.1 69 100\n0   hiss 0.1 60 100\n0.1 tone 0.1 72 100\n0.2 end\n"


class Piece(NamedTuple):
    files: str
    format: str
    called: tuple[str, ...] = ()  # where the manual says which tunes an option is for
    packages: str = ""
    companion: str = ""  # a further file that changes its sound


BOTH, COMPILED, CHIP_MIDI = ".mp4 .saol", ".mus .sfx", ("MIDI with no bank",)
SAOL = ("SAOL",)
PIECES = {
    "ct": Piece("a.ct", "ct", (".ct",)),
    "sass": Piece("a.sass", "sass", ("SASS", "standard SASS"), companion="more.sass"),
    "lynx": Piece("lynx.sass", "handymusic", ("SASS", "HandyMusic"), COMPILED, "more.sass"),
    "coretone": Piece("core.mus --with Zap.sfx", "coretone", ("CoreTone",)),
    "midi": Piece("song.mid", "midi", CHIP_MIDI, ".mp4", BANK),
    "bank": Piece(f"song.mid --with {BANK}", "midi", (), ".mp4"),
    "saol": Piece("a.saol --with score.sasl", "saol", SAOL, BOTH, "more.sasl"),
    "saol+midi": Piece("a.saol --with song.mid", "saol", SAOL, BOTH, "more.sasl"),
    "mp4 saol": Piece("saol.mp4", "bitstream", SAOL, BOTH),
    "mp4 midi": Piece("midi.mp4", "bitstream", CHIP_MIDI, ".mp4", BANK),
    "mp4 bank": Piece("bank.mp4", "bitstream", (), ".mp4"),
}
ENDLESS, TEXT = ("ct", "sass", "lynx", "coretone"), ("ct", "sass", "lynx", "saol", "saol+midi")
ORCHESTRAS, WITHOUT_PITCHES = ("saol", "saol+midi", "mp4 saol"), ("saol", "mp4 saol")
# The words in which an engine refuses, where it has a reason of its own.
REFUSALS = {"section": ("no marker named", "a section"), "transpose": ("cannot be transposed",)}
# They take a seed, as a .ct tune with no noise does, so that one script can serve every format.
NEVER_RANDOM = ("lynx", "coretone", "bank", "mp4 bank")

AUDIO, PICTURES, NOTES = ".wav .flac .ogg .mp3", ".png .svg", ".ct .sass .mid .midi"
HEARD = f"{AUDIO} {PICTURES} .html"
SIGNATURES = {
    ".wav": b"RIFF",
    ".flac": b"fLaC",
    ".ogg": b"OggS",
    ".mp3": b"\xff",
    ".png": b"\x89PNG",
    ".svg": b"<?xml",
    ".html": b"<!doctype html>",
    ".mid": b"MThd",
    ".midi": b"MThd",
    **dict.fromkeys((".ct", ".sass", ".mp4", ".saol", ".mus", ".sfx"), b""),
}


def rows(page, heading):
    """The cells of the table whose heading starts so."""
    table = page[page.index(f"| {heading} |") :].split("\n\n")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def conversions_with(flag):
    table = rows(EXPORTING, "Type | From")
    first_flags = table[0][-1]
    taking = [row[0] for row in table if flag in row[-1].replace("Those four", first_flags)]
    return " ".join(re.findall(r"`(\.\w+)`", str(taking))).replace(".mid", ".mid .midi")


def types_with_bits():
    taking = [row[0] for row in rows(EXPORTING, "Type | `--bits`") if row[1]]
    return " ".join(re.findall(r"`(\.\w+)`", str(taking)))


def own_words(piece, words):
    """CoreTone's files hold no names."""
    if piece == "coretone":
        return words.replace("Lead", "instrument-0").replace("Late", "block-54")
    return words


def is_meant_for(piece, flag):
    if flag == "seamless":
        return piece in ENDLESS
    if flag == "section":
        return piece not in ORCHESTRAS
    if flag == "transpose":
        return piece not in WITHOUT_PITCHES
    called = {*PIECES[piece].called}
    if flag in ("instrument", "note", "length_ms"):
        names = re.search(r"one note of a (.*?) tune's", EXPORTING)[1]
        return bool(called & {*re.split(", | or ", names)})
    for table, only in (("Option", ""), ("Keyword", re.search(r"keywords for (\w+)", API)[1])):
        for name, *_, meaning in rows(API, f"{table} | Default"):
            if name in (f"`{flag}`", f"`{flag}s`"):
                allowed = {*re.split(",? and |, ", meaning.partition("Only for ")[2] or only)}
                is_excluded = meaning.partition("Not for ")[2] in called
                return not is_excluded and (allowed == {""} or bool(called & allowed))
    return True


class Flag(NamedTuple):
    words: str
    types: str = ""  # the output types that it changes
    actions: str = ""  # and the other actions
    beside: str = ""  # what it needs, which the run that it is compared with has too


FLAGS = {
    "rate": Flag("--rate 11025", HEARD, "play --info --check"),
    "loops": Flag("--loops 2", f"{HEARD} {conversions_with('--loops')}", "play"),
    "fade": Flag("--fade 0.1", HEARD, "play"),
    "start": Flag("--start 0.05", HEARD, "play"),
    "end": Flag("--end 0.1", HEARD, "play"),
    "voices": Flag("--voices 1", f"{HEARD} {conversions_with('--voices')}", "play"),
    "no_normalize": Flag("--no-normalize", HEARD, "play"),
    "seed": Flag("--seed 7", HEARD, "play --info"),
    "smooth": Flag("--smooth", HEARD, "play --info"),
    "dry": Flag("--dry", HEARD, "play --info"),
    "compat": Flag("--compat", HEARD, "play --info --check"),
    "tempo": Flag("--tempo 2", f"{HEARD} {conversions_with('--tempo')}", "play --info"),
    "transpose": Flag(
        "--transpose -3", f"{HEARD} {conversions_with('--transpose')}", "play --info"
    ),
    "reverb": Flag("--reverb room", HEARD, "play --info"),
    "scene": Flag("--scene params=0,0.5", HEARD, "play --info"),
    "input": Flag("--input a.sass", HEARD, "play --info"),
    "section": Flag("--section Late", f"{HEARD} {NOTES} .mus", "play --info"),
    "tick_rate": Flag("--tick-rate 120", f"{HEARD} {NOTES} {COMPILED}", "play --info --check"),
    "gfloat": Flag(
        "--gfloat", f"{HEARD} {NOTES} .mus", "play --info --check --tidy --list-instruments"
    ),
    "effect": Flag("--effect Zap", f"{HEARD} {NOTES} .mus", "play --info --check"),
    "instrument": Flag("--instrument Lead", f"{HEARD} {NOTES} {COMPILED}", "play"),
    "note": Flag("--note C3", f"{HEARD} {NOTES} {COMPILED}", "play", "--instrument Lead"),
    "length_ms": Flag("--length-ms 50", f"{HEARD} {NOTES} {COMPILED}", "play", "--instrument Lead"),
    "bits": Flag("--bits 24", types_with_bits()),
    "seamless": Flag("--seamless", AUDIO),
    "step_ms": Flag("--step-ms 33", conversions_with("--step-ms")),
    "max_voices": Flag("--max-voices 1", conversions_with("--max-voices")),
    "address": Flag("--address 0x4000", conversions_with("--address")),
    "target": Flag("--target handymusic", conversions_with("--target")),
    "stems": Flag("--stems", AUDIO),
    "volume": Flag("--volume 0.5", actions="play"),
    "device": Flag("--device Other", actions="play"),
    "backend": Flag("--backend simpleaudio", actions="play"),
    "json": Flag("--json", actions="--info --check"),
    "diff": Flag("--diff", actions="--tidy"),
}
ACTIONS = ("play", "--info", "--check", "--tidy", "--list-instruments")
WITH_OWN_TESTS = (
    "files companions system_bank format strict quiet output type jobs force help version preset"
    " fix"
)
NEEDS_A_DEVICE = {"watch": "--watch", "list_devices": "--list-devices"}


def may_change_nothing(piece, flag, job):
    """Where a flag is obeyed, and the right result can still be the same."""
    if job == "--check" and flag != "json":
        return True  # it finds no more to report; test_check_uses_its_flags gives it something
    if job in COMPILED.split() and flag == "tick_rate":
        return True  # the bytes hold none, and a report says so
    if job == ".sfx" and flag in ("instrument", "note", "length_ms"):
        return True  # a note's piece keeps the effects
    if (piece, flag, job) == ("saol+midi", "voices", ".mus"):
        return True  # the other voice's one note doubles one of the first's, and is dropped
    if flag == "target":
        return job != ".sass"  # the other types are HandyMusic's alone
    if flag == "transpose":
        return job == "--info"  # only the peak can move
    if flag in ("scene", "input"):
        return job == "--info" and (flag == "input" or piece == "saol+midi")  # the peak is clipped
    if flag == "dry":
        return "bank" not in piece or job == "--info"
    if flag == "gfloat":
        return job not in f"{HEARD} play".split()  # the script's one fraction shapes a volume
    if flag == "no_normalize":
        return piece in (*ORCHESTRAS, "sass", "lynx")  # their mix cannot pass full scale
    return job == "--info" and flag == "seed" and piece != "ct"  # the peak may be elsewhere
