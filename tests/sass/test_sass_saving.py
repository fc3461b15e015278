"""Text that is written from a SASS tune plays as that tune does, or is refused."""

import numpy as np
import pytest

import chiptune

SCRIPT = (
    "Lead/waveform {}/volume 120 -2.5/frequency 3.25 +.5/{{/rest 9/end/}}/"
    "Zap 120/waveform {}/volume 120/{{/rest 20/end/}}/"
    "One 100/{{/using Lead/loop -1/a.4 5/c.5 5/endloop/end/}}/"
).replace("/", "\n")
STANDARD = SCRIPT.format("square", "sine")
PLAIN = STANDARD.replace("+.5", "0")


def test_everyday_fractions_are_written_with_their_prefix(tmp_path):
    tune = chiptune.loads(STANDARD, gfloat=True)
    tune.export(tmp_path / "saved.sass")
    assert "volume 120 f-2.5" in chiptune.dumps(tune)
    for again in (chiptune.load(tmp_path / "saved.sass"), chiptune.from_document(tune.document)):
        assert np.array_equal(again.render(), tune.render())


@pytest.mark.parametrize(
    ("text", "name", "value"),
    [
        (PLAIN, "tick_rate", 120),
        (PLAIN, "effects", [("Zap", 0.1)]),
        (PLAIN.replace("waveform square", "").replace("waveform sine", ""), "format", "handymusic"),
    ],
    ids=["tick_rate", "effects", "format"],
)
def test_what_text_cannot_state_is_refused(tmp_path, text, name, value):
    with pytest.raises(chiptune.ChiptuneError, match=name):
        chiptune.loads(text, **{name: value}).export(tmp_path / "saved.sass")
    assert not [*tmp_path.iterdir()]


def test_the_usual_tick_rate_may_be_given():
    assert chiptune.dumps(chiptune.loads(PLAIN, tick_rate=60)).startswith("Lead")
