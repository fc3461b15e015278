"""Which sound file a `sample` table gets, when several have its base name."""

import wave

import pytest
from support import needs

import chiptune

ORCHESTRA = """
global {{ srate 8000; outchannels 2; }}
instr both() {{
  table left(sample, -1, "{}");
  table right(sample, -1, "{}");
  output(tableread(left, 0), tableread(right, 0));
}}
"""
# Each file holds one level, in 64ths of full scale.
LEVELS = {
    "piece/low/hit.wav": 1,
    "piece/high/hit.wav": 2,
    "piece/hit.wav": 3,
    "other/low/hit.wav": 4,
    "other/high/hit.wav": 5,
    "other/hit.wav": 6,
}
FILES = {level: name for name, level in LEVELS.items()}


@pytest.mark.parametrize(
    ("names", "given", "heard"),
    [
        (("low/hit.wav", "high/hit.wav"), (1, 2), [1, 2]),
        (("low/hit.wav", "high/hit.wav"), (5, 4), [4, 5]),
        ((r"low\\hit.wav", r"C:\\sounds\\high\\hit.wav"), (5, 4), [4, 5]),
        (("./low/hit.wav", "../other/low/hit.wav"), (4, 1), [1, 4]),
        (("hit.wav", "low/hit.wav"), (1, 3), [3, 1]),
        (("hit.wav", "low/hit.wav"), (4, 6), [6, 4]),
        (("low/hit.wav", "high/hit.wav"), (1,), [1, 2]),
        (("low/hit.wav", "high/hit.wav"), (), [1, 2]),
        (("low/hit.wav", "hit.wav"), (6,), [6, 6]),
        (("gone/hit.wav", "low/hit.wav"), (1,), [1, 1]),
    ],
)
def test_a_table_gets_the_file_with_the_best_path(names, given, heard, tmp_path, monkeypatch):
    needs("llvmlite")
    monkeypatch.chdir(tmp_path)
    for name, level in LEVELS.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        with wave.open(name, "wb") as file:
            file.setparams((1, 2, 8000, 0, "NONE", ""))
            file.writeframes((512 * level).to_bytes(2, "little") * 8)
    (tmp_path / "piece/a.saol").write_text(ORCHESTRA.format(*names), encoding="utf-8")
    (tmp_path / "piece/a.sasl").write_text("0 both 0.1\n0.1 end\n", encoding="utf-8")
    tune = chiptune.load("piece/a.saol", *map(FILES.get, given))
    tune.export("packed.mp4")
    for same in (tune, chiptune.load("packed.mp4")):
        assert (64 * same.render()[100]).tolist() == heard
