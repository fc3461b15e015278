"""The words of the format, as tables that the reader, the writer and the tests share."""

from dataclasses import fields

from formats.ct import model

WAVEFORMS = ("SINE", "SQUARE", "TRIANGLE", "SAWTOOTH", "NOISE")
EFFECTS = {
    "ffx": ("CONSTANT", "JET_ENGINE_POWERUP", "CHIRP_0", "CHIRP_1", "CHIRP_2"),
    "afx": ("CONSTANT", "JET_ENGINE_POWERUP", "VIBRATO_0"),
    "pfx": ("ZERO",),
}
LIBRARY_INSTRUMENTS = (
    *("PIANO", "VIOLIN", "ORGAN", "TRUMPET", "FLUTE", "GUITAR"),
    *("KICKDRUM", "SNAREDRUM", "HIHAT", "ANVIL"),
)
ADSR_PRESETS = (
    *(
        f"{family}_{number}"
        for family, count in {"PIANO": 4, "VIOLIN": 4, "ORGAN": 5, "TRUMPET": 5, "FLUTE": 4}.items()
        for number in range(count)
    ),
    *("GUITAR", "KICKDRUM", "SNAREDRUM", "HIHAT"),
)
ADSR_MODES = ("LIN", "EXP", "LOG")
FILTER_TYPES = ("Butterworth", "ChebyshevTypeI", "ChebyshevTypeII")
FILTER_OP_TYPES = ("LowPass", "HighPass", "BandPass", "BandStop")

NOTE_OPTIONS = ("adsr", "flt", "gain", "vol")
PARAMS_OPTIONS = tuple(
    found.name
    for found in fields(model.Params)
    if found.name not in ("number", "ignored", "comment", "line")
)

# Commands that are one word and no more.
SIGNS: dict[str, type[model.Statement]] = {
    "START": model.Start,
    "END": model.End,
    "SEGNO": model.Segno,
    "CODA": model.Coda,
    "TO_CODA": model.ToCoda,
    "FINE": model.Fine,
    "DA_CAPO_AL_FINE": model.DaCapoAlFine,
    "DA_CAPO_AL_CODA": model.DaCapoAlCoda,
    "DAL_SEGNO_AL_FINE": model.DalSegnoAlFine,
    "DAL_SEGNO_AL_CODA": model.DalSegnoAlCoda,
}
SIGN_WORDS = {sign: word for word, sign in SIGNS.items()}
# These are also everyday words, so a line that only starts with one is prose.
EVERYDAY_SIGNS = ("START", "END", "SEGNO", "CODA", "FINE")

DEFAULT_TIME_STEP_MS = 100.0
DEFAULT_NOISE_ORDER = 2
DEFAULT_NOISE_BANDWIDTH = 0.2
DEFAULT_NOISE_SLOT_S = 0.01
