"""The tempo and the mutes that a player has asked for, and the strands that play a track so."""

from chiptune.engines.base import Mutes
from chiptune.playback.choices import Choices
from chiptune.playback.ramps import Ramp
from chiptune.playback.reader import Setting, reader_of
from chiptune.playback.strand import Strand
from chiptune.playback.track import Track, Variant
from chiptune.scene import Steering


class Controls:
    """They outlast a join. Whatever has not been set is as each track's own options have it."""

    def __init__(self, setting: Setting) -> None:
        self.tempo: float | None = None
        # Whether each voice is muted, for those that have been muted or unmuted.
        self.mutes: dict[int, bool] = {}
        self._setting = setting
        # Those of one track at one tempo.
        self._choices: dict[tuple[Track, float], Choices] = {}

    def tempo_of(self, track: Track) -> float:
        return self.tempo or track.options.tempo

    def heard_voices(self, track: Track) -> tuple[int, ...]:
        voices, chosen = range(track.engine.voices), track.options.voices
        return tuple(
            v for v in voices if not self.mutes.get(v, chosen is not None and v not in chosen)
        )

    def variant(self, track: Track) -> Variant:
        """With no stems, muting a voice means rendering again without it."""
        tempo = None if self.tempo == track.options.tempo else self.tempo
        if not self.mutes or not track.prepared or track.prepared.rendering.has_stems:
            return Variant(tempo)
        voices = self.heard_voices(track)
        return Variant(tempo, None if voices == tuple(track.prepared.rendering.voices) else voices)

    def voice_levels(self, track: Track) -> dict[int, Ramp]:
        if not self.mutes and track.options.voices is None:
            return {}
        heard = self.heard_voices(track)
        return {voice: Ramp(0.0) for voice in range(track.engine.voices) if voice not in heard}

    def strand(self, track: Track, frame: int | None, steering: Steering | None = None) -> Strand:
        """It starts to render at once, from `frame`, or for None from the track's start."""
        variant, levels = self.variant(track), self.voice_levels(track)
        varied = track.varied(variant, () if frame is None else self._mutes_until(track, frame))
        steering = steering or Steering(track.options.scene)
        return Strand(reader_of(varied, frame, steering, self._setting), variant, levels, steering)

    def note_progress(self, track: Track, strand: Strand) -> None:
        """Call it before the strand is replaced, so that another can resume where it has been."""
        reader, key = strand.reader, (track, strand.tempo)
        if key not in self._choices:
            self._choices = {key: Choices()}
            voices = reader.track.options.voices
            self._choices[key].choose(0, range(track.engine.voices) if voices is None else voices)
        self._choices[key].reach(reader.next_frame / self._setting.rate)

    def _mutes_until(self, track: Track, frame: int) -> Mutes:
        prepared, choices = track.prepared, self._choices.get((track, self.tempo_of(track)))
        if not (choices and prepared) or prepared.rendering.has_stems or prepared.is_short:
            return ()
        return choices.choose(frame / self._setting.rate, self.heard_voices(track))
