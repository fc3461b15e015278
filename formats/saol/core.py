"""The names that SAOL itself defines: core opcodes with their signatures, and table generators."""

from typing import NamedTuple


class Parameter(NamedTuple):
    kind: str  # ivar, ksig, asig, xsig or table
    name: str


class Signature(NamedTuple):
    """The first `required` parameters must be given; the last `repeats` may come many times."""

    kind: str  # iopcode, kopcode, aopcode, opcode or specialop
    parameters: tuple[Parameter, ...]
    required: int
    repeats: int


# A row is a kind, the opcodes that share a signature, and their parameters. Those after "|" are
# optional, and those after "*" are optional and repeat as a group.
_PROTOTYPES = """
opcode    int frac abs sgn floor ceil exp log log10 sqrt dbamp ampdb (xsig x)
opcode    sin cos asin acos atan (xsig x)
opcode    pow (xsig x, xsig y)
opcode    min max (xsig x * xsig other)

opcode    gettune gettempo (| xsig dummy)
kopcode   settune settempo (ksig x)
opcode    octpch pchoct cpspch pchcps cpsoct octcps (xsig x)
opcode    midipch pchmidi midioct octmidi midicps cpsmidi (xsig x)

opcode    ftlen ftloop ftloopend ftsr ftbasecps (table t)
kopcode   ftsetloop ftsetend ftsetbase ftsetsr (table t, ksig x)
opcode    tableread (table t, xsig index)
opcode    tablewrite (table t, xsig index, xsig value)
aopcode   oscil (table t, asig freq | ivar loops)
kopcode   koscil (table t, ksig freq | ivar loops)
aopcode   loscil (table t, asig freq | ivar basefreq, ivar loopstart, ivar loopend)
aopcode   doscil (table t)

kopcode   kline kexpon (ivar x1, ivar dur1, ivar x2 * ivar dur, ivar x)
aopcode   aline aexpon (ivar x1, ivar dur1, ivar x2 * ivar dur, ivar x)
kopcode   kphasor (ksig cps)
aopcode   aphasor (asig cps)
aopcode   pluck (asig cps, ivar buflen, table init, ksig atten, ksig smoothrate)
aopcode   buzz (asig cps, ksig nharm, ksig lowharm, ksig rolloff)
aopcode   grain (table wave, table env, ksig density, ksig freq, ksig amp, ksig dur,
                 ksig time, ksig phase)

iopcode   irand iexprand (ivar p)
kopcode   krand kexprand kpoissonrand (ksig p)
aopcode   arand aexprand apoissonrand (asig p)
iopcode   ilinrand (ivar p1, ivar p2)
kopcode   klinrand (ksig p1, ksig p2)
aopcode   alinrand (asig p1, asig p2)
iopcode   igaussrand (ivar mean, ivar var)
kopcode   kgaussrand (ksig mean, ksig var)
aopcode   agaussrand (asig mean, asig var)

kopcode   port (ksig ctrl, ksig htime)
aopcode   lopass hipass (asig in, ksig cut)
aopcode   bandpass bandstop (asig in, ksig cf, ksig bw)
aopcode   biquad (asig in, ivar b0, ivar b1, ivar b2, ivar a1, ivar a2)
aopcode   allpass comb (asig in, ivar time, ivar gain)
aopcode   fir iir (asig in, ksig b0 * ksig coefficient)
aopcode   firt (asig in, table t | ksig order)
aopcode   iirt (asig in, table a, table b | ksig order)

specialop fft (asig in, table re, table im | ivar len, ivar shift, ivar size, table win)
aopcode   ifft (table re, table im | ivar len, ivar shift, ivar size, table win)

specialop rms (asig x | ivar length)
aopcode   gain (asig x, ksig level | ivar length)
aopcode   balance (asig x, asig ref | ivar length)
aopcode   compressor (asig x, asig comp, ksig nfloor, ksig thresh, ksig loknee, ksig hiknee,
                      ksig ratio, ksig att, ksig rel, ivar look)
aopcode   compress (asig x, table t)
aopcode   pcompress (asig x, table t | ivar length)

specialop decimate (asig in)
specialop downsamp (asig in | table win)
specialop sblock (asig in, table t)
aopcode   upsamp (ksig in | table win)
opcode    samphold (xsig in, ksig gate)

aopcode   delay (asig in, ivar time)
aopcode   delay1 (asig in)
aopcode   fracdelay (ksig method | xsig p1, xsig p2)

aopcode   reverb (asig in, ivar f0 * ivar time_or_frequency)
aopcode   chorus flange (asig in, ksig rate, ksig depth)
iopcode   speedt (table in, table out, ivar factor)
opcode    fx_speedc (xsig speed)
"""


def _parameters(text: str) -> tuple[Parameter, ...]:
    return tuple(Parameter(*item.split()) for item in text.split(",") if item.strip())


def _read_prototypes() -> dict[str, Signature]:
    signatures = {}
    for row in _PROTOTYPES.split(")")[:-1]:
        head, _, inside = row.partition("(")
        kind, *names = head.split()
        once, _, repeated = inside.partition("*")
        needed, _, optional = once.partition("|")
        first, middle, last = _parameters(needed), _parameters(optional), _parameters(repeated)
        signature = Signature(kind, first + middle + last, len(first), len(last))
        signatures.update(dict.fromkeys(names, signature))
    return signatures


OPCODES: dict[str, Signature] = _read_prototypes()

# Only one of the 1998 draft and the final standard has these names. An orchestra written to the
# other may define them itself, and its own definition wins.
DRAFT_OPCODES = frozenset({"compress", "pcompress"})
FINAL_NAMES = frozenset(
    {"compressor", "ftsetsr", "fx_speedc", "gettempo", "grain", "settempo", "speedt"}
    | {"channel", "interp", "itime", "preset"}
)
OPEN_NAMES = DRAFT_OPCODES | FINAL_NAMES

GENERATORS: tuple[str, ...] = (
    "sample",
    "data",
    "random",
    "step",
    "lineseg",
    "expseg",
    "cubicseg",
    "spline",
    "polynomial",
    "window",
    "harm",
    "harm_phase",
    "periodic",
    "buzz",
    "concat",
    "empty",
)
