"""The audio player that Jupyter shows for a tune."""

import base64
import html

from chiptune.output import pcm
from chiptune.rendering import Rendering
from formats import wav
from formats.diagnostics import printable

# The sound is saved inside the notebook, so a long tune is cut short.
_MOST_SAMPLES = 2**23


def audio_element(rendering: Rendering) -> str:
    caption = printable(rendering.engine.path or "tune")
    most_frames = _MOST_SAMPLES // rendering.channels
    if rendering.frames > most_frames:
        seconds = most_frames // rendering.rate
        rendering = rendering.with_options(rendering.options._replace(end=seconds))
        caption += f" (the first {seconds} s)"
    header, trailer = wav.header_and_trailer(
        frames=rendering.frames, channels=rendering.channels, rate=rendering.rate, bits=16
    )
    data = base64.b64encode(header + pcm.to_bytes(rendering.array(), 16) + trailer).decode()
    return (
        f"<figure><figcaption>{html.escape(caption)}</figcaption>"
        f'<audio controls src="data:audio/wav;base64,{data}"></audio></figure>'
    )
