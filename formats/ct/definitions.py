"""The instruments, envelopes, filters and params of a document, found by name or number."""

from collections.abc import Container, Iterator
from typing import NamedTuple, TypeVar

from formats import limits
from formats.ct import grammar, model, vocabulary
from formats.ct.reporting import Finding, Rewrite, StatementReport, wrong_case
from formats.diagnostics import Edit, Fix, Report, quote, suggestion
from formats.names import Names

_Numbered = TypeVar("_Numbered", model.Adsr, model.Filter, model.Params)


class Size(NamedTuple):
    """What one note of an instrument costs, with its parts multiplied out."""

    depth: int
    parts: float
    # Its sound lasts this many note lengths, less one frame for each but the first.
    stretch: int
    # A sum is as short as its shortest part, but its longest has to be made first.
    longest_stretch: int


class Definitions:
    def __init__(self, document: model.Document, findings: StatementReport) -> None:
        self.instruments: Names[model.Instrument] = Names()
        self.adsrs: dict[int, model.Adsr] = {}
        self.filters: dict[int, model.Filter] = {}
        self.params: dict[int, model.Params] = {}
        self.sizes: dict[str, Size] = {}
        # Definitions that had an error: their uses are not reported as well.
        self.unread: set[tuple[str, str]] = set()
        for statement in document.statements:
            if type(statement) is not model.Row:
                self._define(statement, findings)
        self.names = [*self.instruments.exact]
        music = (s for s in document.statements if not isinstance(s, model.Comment | model.Prose))
        self._first_line = next((statement.line for statement in music), None) or 1
        for instrument in self.instruments.exact.values():
            for found in self._reference_faults(instrument, findings.report):
                findings.add_finding(found, instrument)
        for instrument in self.instruments.exact.values():
            self._measure(instrument, [], findings)

    def undefined_numbers(self, user: model.Instrument | model.Cell) -> Iterator[Finding]:
        """One for each number of `user` that nothing defines."""
        references: list[tuple[str, str, int | None, Container[int]]] = [
            ("adsr", "adsr", user.adsr, self.adsrs),
            ("flt", "filter", user.flt, self.filters),
        ]
        if isinstance(user, model.Instrument) and isinstance(user.source, model.Oscillator):
            references.append(("params", "params", user.source.params, self.params))
        for option, keyword, number, defined in references:
            if number is None or number in defined or (keyword, str(number)) in self.unread:
                continue
            message = f"there is no '{keyword} {number}', so this plays without it"
            yield Finding("undefined-number", message, f"{option}:", Rewrite(f"{option}:", ""))

    def unknown_instrument(self, code: str, name: str, report: Report, stray: str = "") -> Finding:
        """`stray` is a word after the name, which may have been meant as a part of it."""
        message = f"no instrument is named {quote(name)}"
        sound = name.upper()
        is_library = sound in vocabulary.LIBRARY_INSTRUMENTS
        joined = self.instruments.spelling(name + stray)
        meant = joined or report.nearest(name + stray, "instrument", self.names)
        written = f"{name} {stray}" if joined else name
        rewrite = Rewrite(written, meant) if meant else None
        if joined or not (is_library or sound in vocabulary.WAVEFORMS):
            return Finding(code, message + suggestion(meant), name, rewrite)
        line = f"instrument {name} {'&' if is_library else ''}{sound}"
        edit = Edit(self._first_line, 1, self._first_line, 1, f"{line}\n")
        message += f"; define it with '{line}'"
        return Finding(code, message, name, rewrite, (Fix(f"Add '{line}'", (edit,), safe=False),))

    def _define(self, statement: model.Statement, findings: StatementReport) -> None:
        match statement:
            case model.Instrument(name=name) if not self.instruments.add(name, statement):
                first = self.instruments[name].line
                message = f"{quote(name)} is already defined on line {first}; the first one counts"
                findings.add(
                    "duplicate", message, statement, name, fixes=[findings.removal(statement)]
                )
            case model.Adsr():
                _number(self.adsrs, statement, "adsr", findings)
            case model.Filter():
                _number(self.filters, statement, "filter", findings)
            case model.Params():
                _number(self.params, statement, "params", findings)
            case model.Prose(text=text) if findings.report.failed:
                keyword, name, *_ = *grammar.split_comment(text)[0].split(), "", ""
                self.unread.add((keyword.lower(), name))

    def _reference_faults(self, instrument: model.Instrument, report: Report) -> Iterator[Finding]:
        yield from self.undefined_numbers(instrument)
        for name in dict.fromkeys(model.part_names(instrument.source)):
            spelling = self.instruments.spelling(name)
            if spelling is None and ("instrument", name) not in self.unread:
                yield self.unknown_instrument("unknown-name", name, report)
            elif spelling and spelling != name:
                yield wrong_case(name, spelling)

    def _measure(
        self, instrument: model.Instrument, path: list[str], findings: StatementReport
    ) -> Size:
        """After an error the size counts as small, so that one fault makes one message."""
        name, small = instrument.name, Size(1, 1, 1, 1)
        if name in self.sizes:
            return self.sizes[name]
        if name in path:
            circle = " > ".join([*path[path.index(name) :], name])
            message = f"{quote(name)} contains itself: {quote(circle)}"
            findings.add("recursion", message, instrument, name)
            return small
        if len(path) > limits.NESTING:
            return small._replace(depth=limits.NESTING)
        parts = [
            self._measure(self.instruments[part], [*path, name], findings)
            for part in model.part_names(instrument.source)
            if self.instruments.spelling(part)
        ]
        size = small._replace(parts=self._cost(instrument))
        if parts:
            size = _combined(instrument.source, parts)
        if size.depth > limits.NESTING:
            message = f"instruments nest deeper than the limit of {limits.NESTING}"
            findings.add("limit", message, instrument, name)
            size = small
        elif size.parts > limits.INSTRUMENT_PARTS:
            limit = f"{limits.INSTRUMENT_PARTS:,} parts"
            message = f"{quote(name)} multiplies out to more work than the limit of {limit}"
            findings.add("limit", message, instrument, name)
            size = small
        self.sizes[name] = size
        return size

    def _cost(self, instrument: model.Instrument) -> float:
        source = instrument.source
        if not isinstance(source, model.Oscillator) or source.waveform != "NOISE":
            return 1
        # Noise whose pitch moves needs a new filter for each slot.
        params = self.params.get(-1 if source.params is None else source.params, model.Params(0))
        order = params.noise_flt_order or vocabulary.DEFAULT_NOISE_ORDER
        slot_s = max(params.noise_flt_slot_dur_s or vocabulary.DEFAULT_NOISE_SLOT_S, 2e-5)
        return 1 + order**2 * vocabulary.DEFAULT_NOISE_SLOT_S / slot_s / 4


def _number(
    table: dict[int, _Numbered], new: _Numbered, keyword: str, findings: StatementReport
) -> None:
    if old := table.get(new.number):
        message = f"{keyword} {new.number} is already defined on line {old.line}; this one counts"
        findings.add("duplicate", message, new, fixes=[findings.removal(old)])
    table[new.number] = new


def _combined(source: model.InstrumentSource, parts: list[Size]) -> Size:
    depth = 1 + max(part.depth for part in parts)
    cost = sum(part.parts for part in parts)
    longest = max(part.longest_stretch for part in parts)
    if isinstance(source, model.Convolution):
        stretch = sum(part.stretch for part in parts)
        # Three FFTs over the whole result cost about as much as four oscillators would.
        return Size(depth, cost + 4 * stretch, stretch, max(longest, stretch))
    return Size(depth, cost, min(part.stretch for part in parts), longest)
