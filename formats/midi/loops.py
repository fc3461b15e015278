"""Finds a song's loop, by any of the three conventions that games use."""

from formats.midi.timing import Timing

_EMIDI_TRACK, _RPG_MAKER_START, _EMIDI_START, _EMIDI_END = 110, 111, 116, 117
# Anything shorter is no music, and its passes would pile up.
_SHORTEST_LOOP_S = 0.1


def loop_of(timing: Timing, end_s: float) -> tuple[float, float] | None:
    """Its start and end in seconds. Markers go before controllers."""
    times_s: dict[object, list[float]] = {}
    for time_s, _, _, event in timing.events:
        if event.type == "marker":
            times_s.setdefault(event.data.strip(b"\0 ").lower(), []).append(time_s)
        elif event.type == "control_change" and _EMIDI_TRACK <= event.number <= _EMIDI_END:
            times_s.setdefault(event.number, []).append(time_s)
    conventions = [(b"loopstart", b"loopend"), (_EMIDI_START, _EMIDI_END), (_RPG_MAKER_START, None)]
    # In Extended MIDI, 110 and 111 say which sound cards a track is for.
    for start, end in conventions[:-1] if _EMIDI_TRACK in times_s else conventions:
        if start in times_s or (start == b"loopstart" and end in times_s):
            start_s = times_s.get(start, [0.0])[0]
            stop_s = min(times_s.get(end, [end_s])[-1], end_s)
            if stop_s - start_s >= _SHORTEST_LOOP_S:
                return start_s, stop_s
    return None
