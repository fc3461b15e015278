"""A plain evaluator of one SAOL note, and random programs for it. It shares no code with ctplay.

A program is nested tuples. Each value is a list of 32-bit floats, of length 1 or WIDTH.
"""

import operator

import numpy as np
from hypothesis import strategies as st

WIDTH = 18  # wider than the vectors that the engine works in, and no multiple of them
CYCLES, CYCLE_FRAMES = 3, 4
RATES = "ika"
NUMBERS = [0, 0.25, 0.5, 1, 1.5, 2, 3, 7, 17, 0.1]
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
TESTS = {
    **{"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge},
    **{"==": operator.eq, "!=": operator.ne},
    **{"&&": lambda a, b: bool(a) and bool(b), "||": lambda a, b: bool(a) or bool(b)},
}
# Each rate has an opcode that adds its argument to a sum of its own, and returns that.
OPCODES = """
iopcode isum(ivar x) { ivar sum; sum = sum + x; return(sum); }
kopcode ksum(ksig x) { ksig sum; sum = sum + x; return(sum); }
aopcode asum(asig x) { asig sum; sum = sum + x; return(sum); }
"""


class RunTimeFault(Exception):
    pass


@st.composite
def expressions(draw, rate, guard, depth=3, *, wide=False):
    """Nothing in it is faster than `rate`, and no call is slower than `guard`."""
    letter = RATES[draw(st.integers(0, rate))]
    kinds = ["number", "name", "name"]
    if depth:
        kinds += ["binary", "binary", "binary", "unary", "switch", "element", "call"]

    def part(fastest=rate, *, wide=wide):
        return draw(expressions(fastest, guard, depth - 1, wide=wide))

    match draw(st.sampled_from(kinds)):
        case "number":
            return ("number", draw(st.sampled_from(NUMBERS)))
        case "name":
            return ("name", letter + draw(st.sampled_from("xyv" if wide else "xy")))
        case "binary":
            return (
                "binary",
                draw(st.sampled_from([*ARITHMETIC, "+", "-", *TESTS])),
                part(),
                part(),
            )
        case "unary":
            return ("unary", draw(st.sampled_from("-!")), part())
        case "switch":
            return ("switch", part(), part(), part())
        case "element":
            return ("element", letter + "v", part(wide=False))
    own = draw(st.integers(guard, rate))
    return ("call", own, part(own, wide=False), object())


@st.composite
def statements(draw, rate, guard=0, depth=2):
    letter = RATES[rate]
    kind = draw(st.sampled_from(["scalar", "scalar", "array", "element", "if", "while"]))
    if kind in ("if", "while") and depth:
        block = st.lists(statements(rate, rate, depth - 1), min_size=1, max_size=2)
        if kind == "while":
            return ("while", f"{letter}n{depth}", draw(st.integers(0, 3)), draw(block))
        return ("if", draw(expressions(rate, guard, 2)), draw(block), draw(block))
    if kind == "array":
        return ("set", letter + "v", None, draw(expressions(rate, guard, wide=True)))
    if kind == "element":
        index = draw(st.sampled_from([("number", 1), ("number", 17), ("name", letter + "y")]))
        return ("set", letter + "v", index, draw(expressions(rate, guard)))
    return ("set", letter + draw(st.sampled_from("xy")), None, draw(expressions(rate, guard)))


# The statements of each pass.
programs = st.tuples(*(st.lists(statements(rate), min_size=1, max_size=3) for rate in range(3)))
HEARD = [
    *(("name", letter + name) for letter in RATES for name in "xy"),
    *(("element", letter + "v", ("number", index)) for letter in RATES for index in (1, 17)),
]


def text(node):
    match node:
        case ("number", value) | ("name", value):
            return str(value)
        case ("binary", sign, left, right):
            return f"({text(left)} {sign} {text(right)})"
        case ("unary", sign, operand):
            return f"({sign}{text(operand)})"
        case ("switch", guard, then, otherwise):
            return f"({text(guard)} ? {text(then)} : {text(otherwise)})"
        case ("element", name, index):
            return f"{name}[{text(index)}]"
        case ("call", rate, argument, _):
            return f"{RATES[rate]}sum({text(argument)})"
        case ("set", name, index, value):
            return f"{text(('element', name, index)) if index else name} = {text(value)};"
        case ("if", guard, then, otherwise):
            return f"if ({text(guard)}) {{\n{text(then)}\n}} else {{\n{text(otherwise)}\n}}"
        case ("while", n, count, body):
            return f"{n} = 0; while ({n} < {count}) {{\n{text(body)}\n{n} = {n} + 1; }}"
    return "\n".join(map(text, node))


def orchestra(program):
    declarations = [
        f"{kind} {r}x, {r}y, {r}n1, {r}n2, {r}v[{WIDTH}];"
        for r, kind in zip(RATES, ("ivar", "ksig", "asig"), strict=True)
    ]
    outputs = ", ".join(f"{text(heard)} / 1024" for heard in HEARD)
    return f"""global {{ srate 4000; krate {4000 // CYCLE_FRAMES}; outchannels {len(HEARD)}; }}
        {OPCODES}
        instr note() {{ {" ".join(declarations)}
        ix = 3; iy = 0.5; iv[2] = 2; kx = kx + 1; ay = ay + 0.25;
        {text([statement for block in program for statement in block])}
        output({outputs}); }}"""


def is_wide(node):
    if node[0] in ("binary", "unary", "switch"):
        return any(is_wide(part) for part in node[1:] if isinstance(part, tuple))
    return node[0] == "name" and node[1][1] == "v"


class Note:
    def __init__(self):
        self.variables, self.sums, self.called_in = {}, {}, {}
        self.cycle = 0

    def variable(self, name):
        return self.variables.setdefault(name, np.zeros(WIDTH if name[1] == "v" else 1, "f4"))

    def index(self, node, rate):
        rounded = self.value(node, rate)[0] + np.float32(0.5)
        if not -1 < rounded < WIDTH:
            raise RunTimeFault
        return int(rounded)

    def value(self, node, rate):
        match node:
            case ("number", number):
                return np.array([number], "f4")
            case ("name", name):
                return self.variable(name).copy()
            case ("element", name, index):
                return self.variable(name)[[self.index(index, rate)]]
            case ("unary", sign, operand):
                value = self.value(operand, rate)
                return -value if sign == "-" else (value == 0).astype("f4")
            case ("switch", guard, then, otherwise) if not is_wide(node):
                return self.value(then if self.value(guard, rate)[0] else otherwise, rate)
            case ("switch", *parts):
                guard, then, otherwise = (self.value(part, rate) for part in parts)
                return np.where(guard != 0, then, otherwise)
            case ("binary", sign, left, right):
                first = self.value(left, rate)
                if sign in ("&&", "||") and not is_wide(node) and bool(first[0]) == (sign == "||"):
                    return np.array([sign == "||"], "f4")
                second = self.value(right, rate)
                if sign in ARITHMETIC:
                    return ARITHMETIC[sign](first, second)
                return np.array([TESTS[sign](*pair) for pair in np.broadcast(first, second)], "f4")
        _, own, argument, site = node
        # A slower call runs at its first use: ever, or in each cycle.
        now = self.cycle if own == 1 else 0
        if own == rate or self.called_in.get(site) != now:
            self.called_in[site] = now
            added = self.value(argument, own)
            self.sums[site] = self.sums.get(site, np.float32(0)) + added
        return self.sums[site]

    def run(self, block, rate):
        for statement in block:
            match statement:
                case ("set", name, index, node):
                    value = self.value(node, rate)
                    place = [self.index(index, rate)] if index else slice(None)
                    self.variable(name)[place] = value
                case ("if", guard, then, otherwise):
                    self.run(then if self.value(guard, rate)[0] else otherwise, rate)
                case ("while", _, count, body):
                    self.run(body * count, rate)


@np.errstate(all="ignore")
def samples(program):
    """Shaped (frames, channels). Raises RunTimeFault where the orchestra must stop."""
    note, frames = Note(), []
    note.variable("ix")[0], note.variable("iy")[0], note.variable("iv")[2] = 3, 0.5, 2
    note.run(program[0], 0)
    for note.cycle in range(CYCLES):
        note.variable("kx")[0] += 1
        note.run(program[1], 1)
        for _ in range(CYCLE_FRAMES):
            note.variable("ay")[0] += 0.25
            note.run(program[2], 2)
            frames.append([note.value(heard, 2)[0] / 1024 for heard in HEARD])
    if not np.isfinite(frames).all():
        raise RunTimeFault
    return np.clip(frames, -1, 1)
