"""The studio's sound: each version of the text, streamed to the page in short pieces."""

from chiptune.studio.sound.answers import routes

__all__ = ["routes"]
