"""The words in a song: its title, its parts' names, its markers and its lyrics."""

import re
from collections import Counter

from formats.diagnostics import printable
from formats.midi.arrangement import Arrangement
from formats.midi.model import Song
from formats.source import decode_name, name_encoding

# What sequencers call a first track when no one has named the song.
_NO_TITLE = re.compile(
    r"((tempo|conductor|control|master|system|setup|midi|seq(uence)?|track|untitled|unnamed)\W*)*\d*",
    re.IGNORECASE,
)
_LONGEST_LINE_CHARACTERS = 100

# Each syllable, with the time at which it is sung.
Line = list[tuple[float, str]]


def _texts(arrangement: Arrangement, kind: str) -> list[tuple[float, bytes]]:
    return [(time_s, e.data) for time_s, _, _, e in arrangement.timing.events if e.type == kind]


def title(song: Song, arrangement: Arrangement) -> str:
    """A karaoke file's own, or the first track's name unless that is one part among others."""
    names = [decode_name(d[2:]) for _, d in _texts(arrangement, "text") if d.startswith(b"@T")]
    playing = {track for tracks in arrangement.notes_by_track.values() for track in tracks}
    if 0 not in playing or len(playing) == 1:
        names.append(song.tracks[0].name)
    return next((printable(name).strip() for name in names if not _NO_TITLE.fullmatch(name)), "")


def part_names(song: Song, arrangement: Arrangement) -> list[str]:
    """For each part, the name of the track with most of its notes; "" if that has other parts."""
    by_track = arrangement.notes_by_track
    parts_of_track = Counter(track for tracks in by_track.values() for track in tracks)
    tracks = (by_track[part.number].most_common(1)[0][0] for part in arrangement.parts)
    # The name of a file's only track is the song's.
    return [
        printable(song.tracks[track].name).strip()
        if parts_of_track[track] == 1 and song.tracks[1:]
        else ""
        for track in tracks
    ]


def markers(arrangement: Arrangement) -> list[tuple[float, str]]:
    named = ((t, printable(decode_name(data)).strip()) for t, data in _texts(arrangement, "marker"))
    return [(time_s, name) for time_s, name in named if name and time_s <= arrangement.end_s]


def lyrics(arrangement: Arrangement) -> list[Line]:
    """From lyric events, or from the text events of a karaoke file."""
    texts, syllables = _texts(arrangement, "text"), _texts(arrangement, "lyrics")
    if not syllables and any(data.startswith(b"@") for _, data in texts):
        syllables = [(time_s, data) for time_s, data in texts if not data.startswith(b"@")]
    # One syllable is too little to judge by.
    encoding = name_encoding(b"".join(data for _, data in syllables))
    lines: list[Line] = [[]]
    for time_s, data in syllables:
        text = data.decode(encoding, "replace").strip("\0")
        for index, piece in enumerate(re.split(r"^[/\\]|[\r\n]+", text)):
            if index or sum(len(sung) for _, sung in lines[-1]) > _LONGEST_LINE_CHARACTERS:
                lines.append([])
            if piece:
                lines[-1].append((time_s, printable(piece)))
    return [line for line in lines if any(piece.strip() for _, piece in line)]
