"""A line of help for each word that SAOL and SASL define, and how it is written."""

from formats.saol.checker.context import STANDARD_NAMES
from formats.saol.core import OPCODES
from formats.saol.tree import Rate

_RATES = {"i": "once a note", "k": "each control cycle", "a": "each sample"}
_NOISES = {
    "rand": "A random value, spread evenly from -p to p",
    "linrand": "A random value from p1 to p2, likelier towards p2",
    "exprand": "A random value, spread exponentially with the mean p",
    "gaussrand": "A random value, spread normally with that mean and variance",
}
_PITCH_UNITS = {
    "cps": "a frequency in Hz",
    "midi": "a MIDI key (middle C is 60)",
    "oct": "octaves (middle C is 8, and a semitone 1/12)",
    "pch": "a pitch class (middle C is 8.00, and a semitone 0.01)",
}


def _twins(name: str, text: str) -> dict[str, str]:
    return {rate + name: f"{text}; computed {_RATES[rate]}." for rate in "ka"}


OPCODE_HELP = {
    "int": "The whole part of x, towards 0.",
    "frac": "What is left of x without its whole part. It has the sign of x.",
    "abs": "x without its sign.",
    "sgn": "1 if x is positive, -1 if it is negative, else 0.",
    "floor": "x rounded down.",
    "ceil": "x rounded up.",
    "exp": "e to the power x.",
    "log": "The natural logarithm.",
    "log10": "The logarithm to base 10.",
    "sqrt": "The square root.",
    "dbamp": "An amplitude as decibels, where 1 is 90 dB.",
    "ampdb": "Decibels as an amplitude, where 90 dB is 1.",
    "sin": "The sine of x radians.",
    "cos": "The cosine of x radians.",
    "asin": "The angle in radians whose sine is x.",
    "acos": "The angle in radians whose cosine is x.",
    "atan": "The angle in radians whose tangent is x.",
    "pow": "x to the power y.",
    "min": "The least of its arguments.",
    "max": "The greatest of its arguments.",
    "gettune": "The frequency of the A above middle C, in Hz. The argument only sets the rate.",
    "settune": "Tunes the A above middle C to x Hz, for the whole orchestra.",
    "gettempo": "The tempo in beats a minute. The argument only sets the rate.",
    "settempo": "Sets the tempo to x beats a minute.",
    **{
        result + given: f"Converts {_PITCH_UNITS[given]} to {_PITCH_UNITS[result]}."
        for result in _PITCH_UNITS
        for given in _PITCH_UNITS
        if result != given
    },
    "ftlen": "The number of points in a table.",
    "ftloop": "The point at which a table's loop starts.",
    "ftloopend": "The point at which a table's loop ends.",
    "ftsr": "A table's sampling rate, in Hz.",
    "ftbasecps": "The pitch of the sound in a table, in Hz.",
    "ftsetloop": "Sets the point at which a table's loop starts.",
    "ftsetend": "Sets the point at which a table's loop ends.",
    "ftsetbase": "Sets the pitch of the sound in a table, in Hz.",
    "ftsetsr": "Sets a table's sampling rate, in Hz.",
    "tableread": "A table's value at an index, interpolated between its points.",
    "tablewrite": "Stores a value at the nearest point of a table, and returns it.",
    "oscil": "Plays a table freq times a second: for ever, or loops times in all.",
    "koscil": "Plays a table freq times a second at the control rate: for ever, or loops times.",
    "loscil": "Plays a sampled sound at the pitch freq, and stays in its loop.",
    "doscil": "Plays a sampled sound once, at its own sampling rate.",
    **_twins("line", "Straight lines from x1 through each later x; durations are in seconds"),
    **_twins("expon", "Exponential curves from x1 through each later x, all of one sign and not 0"),
    **_twins("phasor", "A ramp from 0 to 1, cps times a second"),
    "pluck": "A plucked string: plays a copy of init, and smooths it every smoothrate samples.",
    "buzz": "nharm + 1 harmonics of cps, above the lowest lowharm, each rolloff times the last.",
    "grain": "Granular synthesis: density grains a second of wave, each shaped by env.",
    **{
        rate + name: f"{text}; drawn {when}."
        for name, text in _NOISES.items()
        for rate, when in _RATES.items()
    },
    **_twins("poissonrand", "1 at random moments, p seconds apart on average, and else 0"),
    "port": "Glides towards ctrl, and covers half of the way in htime seconds.",
    "lopass": "A low-pass filter, 6 dB down at cut Hz.",
    "hipass": "A high-pass filter, 6 dB down at cut Hz.",
    "bandpass": "Keeps a band bw Hz wide around cf Hz.",
    "bandstop": "Removes a band bw Hz wide around cf Hz.",
    "biquad": "A filter of two poles and two zeros. The terms of a1 and a2 are subtracted.",
    "allpass": "An allpass filter around a delay of time seconds, with the feedback gain.",
    "comb": "An echo every time seconds, each gain times the last.",
    "fir": "A filter with no feedback, and the coefficients b0, b1, b2 and so on.",
    "iir": "A filter with feedback, and the coefficients b0, a1, b1, a2, b2 and so on.",
    "firt": "A filter with no feedback, whose coefficients are in a table.",
    "iirt": "A filter whose feedback coefficients are in table a, and the others in b.",
    "fft": "Writes the spectrum of each frame to re and im, and returns 1 when there is a new one.",
    "ifft": "Turns the spectra in re and im back into sound.",
    "rms": "The RMS level of the last length seconds, or of the last control cycle.",
    "gain": "Scales x to the RMS level given, which it measures every length seconds.",
    "balance": "Scales x to the RMS level of ref, which it measures every length seconds.",
    "compressor": "Compresses, expands or gates x by the level of comp. Levels are in dB.",
    "compress": "Shapes x by a table whose points run from -1 to 1. Only the 1998 draft has it.",
    "pcompress": "Scales x by the table's value at its RMS level, from 0 to 1, which it measures "
    "every length seconds. Only the 1998 draft has it.",
    "decimate": "One sample of the last control cycle, as a control signal.",
    "downsamp": "The mean of the last control cycle's samples, or their sum weighted by win.",
    "sblock": "Copies the samples of the last control cycle into a table.",
    "upsamp": "A control signal at the audio rate, smoothed by the window win if there is one.",
    "samphold": "Follows its input, but holds the last value while gate is 0.",
    "delay": "Its input, time seconds late.",
    "delay1": "Its input, one sample late.",
    "fracdelay": "A delay line, for an oparray. Method 1 makes it, 2 taps it, 3 sets a cell, "
    "4 adds to one, and 5 shifts it.",
    "reverb": "Reverberation of f0 seconds, or with pairs of a frequency and its time.",
    "chorus": "Adds a copy through a long delay, swept rate times a second by depth percent.",
    "flange": "Adds a copy through a short delay, swept rate times a second by depth percent.",
    "speedt": "Writes the sound in one table to another, factor times as long, at its own pitch.",
    "fx_speedc": "Sets the speed at which a scene's AudioFX node takes its input.",
}

# From here on, each word has its form and then its help.
GENERATOR_HELP = {
    "sample": ('size, "file" [, skip]', "The sound in a file. A size of -1 takes all of it."),
    "data": ("size, value, ...", "The values given, padded with zeros."),
    "random": (
        "size, spread, p1 [, p2]",
        "Random values. Spread 1 is even, 2 linear, 3 exponential, 4 normal and 5 Poisson.",
    ),
    "step": ("size, x1, y1, x2, ...", "Level steps: each y holds from its x to the next."),
    "lineseg": ("size, x1, y1, x2, y2, ...", "Straight lines between points."),
    "expseg": ("size, x1, y1, x2, y2, ...", "Exponential curves between points of one sign."),
    "cubicseg": (
        "size, infl1, y1, x1, y2, infl2, y3, ...",
        "Cubic curves, level at each x, and joined at each infl.",
    ),
    "spline": (
        "size, x1, y1, k2, x2, y2, ...",
        "A smooth curve through points. Each k is the slope at the point after it.",
    ),
    "polynomial": ("size, xmin, xmax, a0, a1, ...", "a0 + a1 x + ..., from xmax down to xmin."),
    "window": (
        "size, type [, p]",
        "Type 1 is Hamming, 2 Hann, 3 triangular, 4 Gaussian, 5 Kaiser with p, and 6 flat.",
    ),
    "harm": ("size, amplitude, ...", "One cycle of a sum of harmonic sines."),
    "harm_phase": ("size, amplitude, phase, ...", "Harmonic sines, each with a phase in radians."),
    "periodic": (
        "size, cycles, amplitude, phase, ...",
        "A sum of sines, each with any number of cycles in the table.",
    ),
    "buzz": (
        "size, nharm, lowharm, rolloff",
        "nharm cosine harmonics, above the lowest lowharm, each rolloff times the last.",
    ),
    "concat": ("size, table, ...", "Tables joined end to end."),
    "empty": ("size", "Zeros."),
}
KEYWORD_HELP = {
    "global": ("global { ... }", "The orchestra's rates, shared variables, tables and buses."),
    "instr": (
        "instr name(parameter, ...) { ... }",
        "Defines an instrument. Inside one, instr name(delay, duration, ...); starts a note. "
        "As in the 1998 draft, the delay may be left out.",
    ),
    "template": (
        "template <name, ...> (parameter, ...) map { ... } with { <...>, ... } { ... }",
        "Defines several instruments that differ only in some expressions.",
    ),
    "map": ("map { name, ... }", "The names that differ between a template's instruments."),
    "with": ("with { <value, ...>, ... }", "What the map's names mean in each instrument."),
    "opcode": ("opcode name(xsig x, ...) { ... }", "Defines an opcode of its arguments' rate."),
    **{
        f"{rate}opcode": (f"{rate}opcode name(...) {{ ... }}", f"Defines an opcode, run {when}.")
        for rate, when in _RATES.items()
    },
    "srate": ("srate hz;", "Samples a second."),
    "krate": ("krate hz;", "Control cycles a second."),
    "inchannels": ("inchannels count;", "The input's channels. It can also be an array's width."),
    "outchannels": ("outchannels count;", "The output's channels. It can also be a width."),
    "interp": ("interp 1;", "How tables are read between points: 0 is linear, and 1 smoother."),
    "route": ("route(bus, instrument, ...);", "Puts the output of instruments on a bus."),
    "send": ("send(instrument; parameter, ...; bus, ...);", "Starts an effect, fed by buses."),
    "sequence": ("sequence(instrument, ...);", "The order in which instruments run."),
    "ivar": ("ivar name, ...;", "Declares variables that are set once a note."),
    "ksig": ("ksig name, ...;", "Declares variables that are set each control cycle."),
    "asig": ("asig name, ...;", "Declares variables that are set each sample."),
    "xsig": ("xsig name, ...;", "Declares variables that have the rate of the opcode's call."),
    "oparray": ("oparray opcode[count];", "Declares states of an opcode that calls can share."),
    "table": ("table name(generator, size, ...);", "Declares a wavetable."),
    "tablemap": ("tablemap name(table, ...);", "Declares an array of tables."),
    "imports": ("imports ksig name;", "Takes a value from the global block or from the score."),
    "exports": ("exports ksig name;", "Copies a value back to the global block."),
    "if": ("if (condition) { ... }", "Runs a block if the condition is not 0."),
    "else": ("else { ... }", "Runs a block if the condition of its if is 0."),
    "while": ("while (condition) { ... }", "Repeats a block until the condition is 0."),
    "extend": ("extend(seconds);", "Makes this note longer."),
    "turnoff": ("turnoff;", "Ends this note after the next control cycle."),
    "output": ("output(signal, ...);", "Adds sound to the instrument's output."),
    "outbus": ("outbus(bus, signal, ...);", "Adds sound to a bus."),
    "spatialize": (
        "spatialize(signal, azimuth, elevation, distance);",
        "Adds sound to the orchestra's output, placed around the listener.",
    ),
    "return": ("return(value, ...);", "Leaves an opcode with these values."),
    "sasbf": ("sasbf(key, velocity, ...)", "Not supported; sbsynth plays sample banks."),
}
SCORE_HELP = {
    "control": (
        "time [label] control variable value",
        "Sets a global variable, or one that the notes with that label import.",
    ),
    "tempo": ("time tempo beats_a_minute", "Sets the tempo."),
    "table": ("time table name generator size ...", "Makes or replaces a global table."),
    "end": ("time end", "Ends the piece."),
}
DESTROY_HELP = {"destroy": ("time table name destroy", "Removes a global table.")}
DIRECTIVE_HELP = "A line for the C preprocessor, as in sfront."
SBSYNTH_HELP = (
    "sbsynth(bank, key, velocity; stereo_bus, reverb_bus, chorus_bus; midi_bank, channel, preset);",
    "Plays a note from a sample bank. The last two buses and the last three values are optional.",
)
PRINTF_HELP = ('printf("format", value, ...);', "Prints text while the piece plays, as in sfront.")
PRESET_HELP = ("preset number ...", "The MIDI programs that choose this instrument.")
CHANNEL_HELP = (
    "channel number",
    "The MIDI channel that plays this instrument, with any others that name it, until a program "
    "change. Only the 1998 draft has it.",
)

STANDARD_NAME_HELP = {
    "k_rate": "Control cycles a second.",
    "s_rate": "Samples a second.",
    "inchan": "How many channels of input this instrument has.",
    "outchan": "How many channels of output this instrument has.",
    "time": "When this note started, in seconds.",
    "dur": "This note's length in seconds, or -1 if that is not known.",
    "channel": "This note's MIDI channel.",
    "preset": "This note's MIDI program.",
    "itime": "Seconds since this note's first control cycle.",
    "released": "1 in this note's last control cycle, and else 0.",
    "cpuload": "How busy the decoder is. In ctplay it is always 0.",
    "MIDItouch": "This note's aftertouch, from 0 to 127.",
    "MIDIbend": "The pitch wheel of this note's channel, from 0 to 16383. It rests at 8192.",
    "MIDIctrl": "The controllers of this note's channel. It may be written.",
    "params": "Values shared with the scene. It may be written.",
    "input": "The sound that send gives this effect.",
    "inGroup": "For each channel of input, which of the send's buses it is from, counted from 1.",
    "position": "Where the sound is in the scene.",
    "direction": "Which way the sound faces in the scene.",
    "listenerPosition": "Where the listener is in the scene.",
    "listenerDirection": "Which way the listener faces in the scene.",
    "minFront": "How far in front of the sound it starts to fade.",
    "maxFront": "How far in front of the sound it can be heard.",
    "minBack": "How far behind the sound it starts to fade.",
    "maxBack": "How far behind the sound it can be heard.",
}
DRAFT_TEMPO_HELP = "The tempo in beats a minute. The final standard has gettempo() instead."
BUS_HELP = {
    "input_bus": "The orchestra's input.",
    "output_bus": "The orchestra's output. An effect that is sent it has the last word.",
}


def opcode_form(name: str) -> str:
    """As in "aopcode oscil(table t, asig freq [, ivar loops])"."""
    signature = OPCODES[name]
    parameters = [" ".join(parameter) for parameter in signature.parameters]
    if signature.repeats:
        parameters.append("...")
    inside = ", ".join(parameters[: signature.required])
    if optional := ", ".join(parameters[signature.required :]):
        inside += f" [, {optional}]" if inside else f"[{optional}]"
    return f"{signature.kind} {name}({inside})"


def standard_name_form(name: str) -> str:
    rate, width = STANDARD_NAMES[name]
    kind = {Rate.INIT: "ivar", Rate.CONTROL: "ksig", Rate.AUDIO: "asig"}[rate]
    return f"{kind} {name}[{width}]" if width else f"{kind} {name}"
