"""The token table of the final standard: the byte that stands for each word and mark of SAOL."""

from collections.abc import Iterable

SYMBOL, NUMBER, INTEGER, STRING, SMALL_INTEGER, END = 0xF0, 0xF1, 0xF2, 0xF3, 0xF4, 0xFF
OPERAND_BITS = {SYMBOL: 16, INTEGER: 32, SMALL_INTEGER: 8}

# Each row's tokens count up from its key.
_ROWS = {
    0x01: "aopcode asig else exports extend global if imports inchannels instr iopcode ivar",
    0x0D: "kopcode krate ksig map oparray opcode outbus outchannels output return route send",
    0x19: "sequence sasbf spatialize srate table tablemap template turnoff while with xsig",
    0x24: "interp preset",
    0x30: "k_rate s_rate inchan outchan time dur MIDIctrl MIDItouch MIDIbend input inGroup",
    0x3B: "released cpuload position direction listenerPosition listenerDirection",
    0x41: "minFront minBack maxFront maxBack params itime",
    0x48: "channel input_bus output_bus startup",
    0x50: "&& || >= <= != == - * / + > < ? : ( ) { } [ ] ; , = !",
    0x6F: "sample data random step lineseg expseg cubicseg polynomial spline window harm",
    0x7A: "harm_phase periodic buzz concat empty destroy",
    0x80: "int frac dbamp ampdb abs exp log sqrt sin cos atan pow log10 asin acos floor",
    0x90: "ceil min max pchoct octpch cpspch pchcps cpsoct octcps pchmidi midipch octmidi",
    0x9C: "midioct cpsmidi midicps sgn",
    0xA0: "ftlen ftloop ftloopend ftsetloop ftsetend ftbasecps ftsetbase tableread tablewrite",
    0xA9: "oscil loscil doscil koscil kline aline sblock",
    0xB0: "kexpon aexpon kphasor aphasor pluck buzz grain irand krand arand ilinrand klinrand",
    0xBC: "alinrand iexprand kexprand aexprand",
    0xC0: "kpoissonrand apoissonrand igaussrand kgaussrand agaussrand port hipass lopass",
    0xC8: "bandpass bandstop fir iir firt iirt biquad fft",
    0xD0: "ifft rms gain balance decimate upsamp downsamp samphold delay delay1 fracdelay",
    0xDB: "comb allpass chorus flange reverb",
    0xE0: "compressor gettune settune ftsr ftsetsr gettempo settempo fx_speedc speedt",
}
TEXTS = {code: text for first, row in _ROWS.items() for code, text in enumerate(row.split(), first)}
# `buzz` has two tokens. Here it has the opcode's, and in `GENERATORS` the generator's.
CODES = {text: code for code, text in TEXTS.items()}
GENERATORS = {TEXTS[code]: code for code in range(CODES["sample"], CODES["destroy"])}
# The draft's statement has the token that the final standard gave to `sasbf`.
SBSYNTH = CODES["sasbf"]


def heads_of_lists(texts: Iterable[str]) -> set[int]:
    """The indexes of the words with a ';' between their brackets, as `send` and `sbsynth` have."""
    heads, depth, head = set(), 0, -1
    for index, text in enumerate(texts):
        if text == "(" and not depth:
            head = index - 1
        elif text == ";" and depth:
            heads.add(head)
        depth = max(0, depth + (text == "(") - (text == ")"))
    return heads
