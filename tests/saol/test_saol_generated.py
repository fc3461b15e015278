"""Generated orchestras against a plain evaluator, and damaged ones against the rules of failure."""

import random
import re
import warnings

import numpy as np
import pytest
import saol_evaluator as evaluator
from hypothesis import given, settings

import chiptune

SEED_ORCHESTRA = """
global { srate 4000; krate 500; outchannels 2; ivar g; ksig h[2];
  table wave(harm, 16, 1); table both(concat, -1, wave, wave);
  route(dry, lead); send(room; g; dry, wet[2]); sequence(lead, child); }
opcode twice(xsig x, table t) { xsig y[2]; y = x * 2; y[1] = tableread(t, 1); return(y); }
aopcode level(asig x) { ksig r; r = rms(x); outbus(wet, x); return(r * x); }
kopcode count(ksig by) { imports exports ksig h[2]; h[0] = h[0] + by; by = 1; return(h[0]); }
instr startup() { exports ivar g; g = 0.5; }
template <child, other>(p) map {x} with {<p>, <itime>} {
  output(x, dur); if (released) { turnoff; } }
instr lead(p) preset 1 {
  imports table wave; imports exports table both; table own(data, 3, 1, p, 2);
  tablemap all(wave, own, both); oparray oscil[2]; oparray fir[2];
  ivar i; ksig k, n[3]; asig a, b[2];
  i = ftlen(own); k = count(n[1]) + MIDIctrl[7];
  if (k > 1 && itime < 0.003) { instr child(0, 0.002, k); extend(0.004); } else { n = k; }
  a = 0; while (a < 2) { b[a] = oscil[a](all[a], 440); a = a + 1; }
  a = fir[0](a, 1, 2) + fir[1](a, 1) + delay(a, 0.001) + tablewrite(own, 1, k);
  b = b + twice(a, own); spatialize(a, k, 0, 1); output(level(a) > 0 ? b : 0); }
instr room(mix) {
  asig x[inchannels]; x = input * inGroup; output(x[0] * mix, comb(x[1], 0.01, 0.5)); }
"""
SEED_SCORE = "x: 0 lead 0.01 1\n0.002 table both data 2 1 1\n0.004 x control k 2\n0.02 end\n"
ODD_VALUES = ["0", "(0/0)", "(1/0)", "(-1/0)", "1e30", "(-1)", "70000", "0.4", "2", "3"]
KINDS = [["ivar", "ksig", "asig", "xsig"], ["opcode", "iopcode", "kopcode", "aopcode"]]
NAMES = [["i", "k", "a", "b", "n", "p", "input", "dur"], ["own", "wave", "both"]]


@pytest.mark.filterwarnings("ignore:The recursion limit")
@settings(max_examples=40)
@given(evaluator.programs)
def test_a_program_gives_what_the_evaluator_gives(program):
    score = f"0 note -1\n{(evaluator.CYCLES - 0.5) * evaluator.CYCLE_FRAMES / 4000} end\n"
    tune = chiptune.loads(evaluator.orchestra(program), score)
    try:
        wanted = evaluator.samples(program)
    except evaluator.RunTimeFault:
        with pytest.raises(chiptune.TuneError, match="in instrument 'note'"):
            tune.render()
    else:
        # The engine flushes denormal numbers to 0; all else is exact.
        np.testing.assert_allclose(tune.render(), wanted, atol=1e-30, rtol=0)


def damaged(text, chance):
    words = re.findall(r"[\w.]+|\s+|.", text)
    for _ in range(chance.randint(1, 2)):
        at = chance.choice([n for n, word in enumerate(words) if word[:1].isalnum()])
        alike = [group for group in KINDS + NAMES if words[at] in group]
        if words[at][0].isdigit():
            words[at] = chance.choice(ODD_VALUES)
        elif alike:
            words[at] = chance.choice(alike[0])
        else:
            words[at] = chance.choice(words) if chance.random() < 0.3 else words[at]
    return "".join(words)


def test_the_orchestra_that_is_damaged_below_plays():
    assert chiptune.loads(SEED_ORCHESTRA, SEED_SCORE).render().any()


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_orchestra_plays_or_is_refused_at_a_line(seed):
    text = damaged(SEED_ORCHESTRA, random.Random(seed))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", chiptune.TuneWarning)
            audio = chiptune.loads(text, SEED_SCORE, format="saol").render()
    except chiptune.TuneError as error:
        line = error.line
        assert line in range(1, text.count("\n") + 2)
    else:
        assert np.abs(audio).max() <= 1
