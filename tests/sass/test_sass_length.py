"""Frame numbers pass 32 bits after three hours at the highest rate."""

import numpy as np
import pytest

import chiptune
from formats import limits

LATE_NOTE = "Lead/waveform {}/volume 90/{{/rest 2/end/}}/One 100/{{/using Lead/{}a.4 4/end/}}/"


@pytest.mark.parametrize("waveform", ["square", "noise", "$7B", "$2040"])
def test_a_note_at_the_limit_of_length_sounds_as_one_at_the_start(waveform):
    def heard(*waits_s):
        text = LATE_NOTE.format(waveform, "".join(f"wait {ticks}/" for ticks in waits_s))
        tune = chiptune.loads(text.replace("/", "\n"), tick_rate=1)
        rate = limits.HIGHEST_SAMPLE_RATE
        return tune.render(start=sum(waits_s), sample_rate=rate, normalize=False)

    early = heard(1)
    assert early.any()
    assert np.array_equal(heard(60_000, limits.TUNE_SECONDS - 60_005), early)
