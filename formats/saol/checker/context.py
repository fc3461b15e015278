"""What the checking of one instrument shares with the opcodes that it calls."""

from dataclasses import dataclass, field

from formats import limits
from formats.diagnostics import Report
from formats.saol import model
from formats.saol.tree import Rate, Scope, Variable

# The rate and width of each. The AudioBIFS names are constants, since there is no scene.
STANDARD_NAMES: dict[str, tuple[Rate, int | str | None]] = {
    **dict.fromkeys(("k_rate", "s_rate", "inchan", "outchan"), (Rate.INIT, None)),
    **dict.fromkeys(("time", "dur", "channel", "preset"), (Rate.INIT, None)),
    **dict.fromkeys(
        ("itime", "released", "cpuload", "MIDItouch", "MIDIbend"), (Rate.CONTROL, None)
    ),
    **dict.fromkeys(("MIDIctrl", "params"), (Rate.CONTROL, 128)),
    "input": (Rate.AUDIO, "inchannels"),
    "inGroup": (Rate.INIT, "inchannels"),
    **dict.fromkeys(("position", "direction"), (Rate.CONTROL, 3)),
    **dict.fromkeys(("listenerPosition", "listenerDirection"), (Rate.CONTROL, 3)),
    **dict.fromkeys(("minFront", "maxFront", "minBack", "maxBack"), (Rate.CONTROL, None)),
}
# All instruments share these, so an orchestra written to the draft may declare them as imports.
IMPORTABLE_NAMES = (
    *("params", "position", "direction", "listenerPosition", "listenerDirection"),
    *("minFront", "maxFront", "minBack", "maxBack"),
)
WRITABLE_NAMES = ("MIDIctrl", "params")
# Final SAOL dropped it for gettempo(), so an orchestra may also declare it.
DRAFT_TEMPO = "tempo"


class CheckError(Exception):
    def __init__(self, code: str, message: str, node: model.Node) -> None:
        super().__init__(code, message)
        self.code, self.message, self.node = code, message, node

    def tell(self, report: Report) -> None:
        report.add(self.code, self.message, self.node.line, self.node.column)


class TooLarge(Exception):
    """Unlike a `CheckError`, it ends the checking."""

    def __init__(self, message: str, node: model.Node) -> None:
        super().__init__(message)
        self.message, self.node = message, node


@dataclass
class Definitions:
    """All that an orchestra defines at its top level, and what has been seen of its use."""

    report: Report
    instruments: dict[str, model.Instrument] = field(default_factory=dict)
    opcodes: dict[str, model.Opcode] = field(default_factory=dict)
    globals: dict[str, Variable] = field(default_factory=dict)
    buses: set[str] = field(default_factory=set)
    # The core opcodes in use, and the orchestra's own, which may have the same names.
    called: set[str] = field(default_factory=set)
    standard_names: set[str] = field(default_factory=set)
    own_called: set[str] = field(default_factory=set)
    # For each polymorphic call with no arguments, whether it is i-rate where the final standard
    # has k-rate. One in a template may be both.
    bare_calls: dict[tuple[str, int, int], set[bool]] = field(default_factory=dict)
    sample_files: dict[str, model.Node] = field(default_factory=dict)
    bank_synths: list[model.BankSynth] = field(default_factory=list)
    writes_controllers: bool = False
    prints: bool = False
    nodes: int = 0
    depth: int = 0

    def count(self, node: model.Node) -> None:
        self.nodes += 1
        # An instrument is checked again for each send to it, and to settle its output's width.
        if self.nodes > 2 * limits.SAOL_NODES:
            raise TooLarge(TOO_MANY_NODES, node)


TOO_MANY_NODES = f"written out, the orchestra is past the limit of {limits.SAOL_NODES:,} terms"


@dataclass
class Context:
    """An opcode's checked body depends on its instrument's widths, so each has its own."""

    definitions: Definitions
    input_width: int
    output_width: int
    scopes: dict[tuple[object, ...], Scope] = field(default_factory=dict)
    callers: list[str] = field(default_factory=list)
    reads_output_width: bool = False
    outputs: list[tuple[model.Command, int]] = field(default_factory=list)
    bus_outputs: list[tuple[model.Command, int]] = field(default_factory=list)
    turnoffs: list[model.Command] = field(default_factory=list)
    spawns: set[str] = field(default_factory=set)

    def width(self, written: int | str | None, node: model.Node) -> int | None:
        self.reads_output_width |= written == "outchannels"
        if isinstance(written, str):
            written = self.input_width if written == "inchannels" else self.output_width
        if written == 0:
            raise CheckError("bad-declaration", "an array needs a width of 1 or more", node)
        if (written or 0) > limits.SAOL_WIDTH:
            message = f"a width of {written} is past the limit of {limits.SAOL_WIDTH:,}"
            raise CheckError("limit", message, node)
        return written
