"""A stream's orchestra and score as the dataclasses of SAOL."""

from formats.bitstream import model, tokens
from formats.bitstream.names import Identifiers
from formats.bitstream.offsets import OffsetMap
from formats.bitstream.samples import with_sample_arguments
from formats.diagnostics import Fault, Report, quote
from formats.saol import model as saol
from formats.saol.reader import parse


class Detokeniser:
    """Findings stand at the lines of `offsets`. `samples` holds those in use, by new name."""

    def __init__(self, stream: model.Stream, offsets: OffsetMap, report: Report) -> None:
        self._stream, self._offsets, self._report = stream, offsets, report
        self._deliveries = stream.deliveries()
        lines = [event for _, event in self._deliveries if isinstance(event, model.Line)]
        in_score = {line.name for line in lines if line.kind not in ("tempo", "end")}
        in_score |= {line.label for line in lines if line.label is not None}
        names = [name for chunk in stream.of_type(model.Names) for name in chunk.names]
        self._identifiers = Identifiers(names[: 2**16], in_score)
        # A sample may be sent again. Until then, its name means the first that the stream has.
        self._current: dict[str, model.Sample] = {}
        for _, event in self._deliveries:
            if isinstance(event, model.Sample):
                self._current.setdefault(self._identifiers[event.name], event)
        self.samples: dict[str, model.Sample] = {}

    def orchestra(self) -> saol.Orchestra:
        """Comes before `score`, since each token is a line of the text that is parsed."""
        chunks = self._stream.of_type(model.Orchestra)
        found = [token for chunk in chunks for token in chunk.tokens]
        for token in found:
            self._offsets.line_at(token.offset)
        texts = [*map(self._text, found)]
        for index in tokens.heads_of_lists(texts):
            if found[index].code == tokens.SBSYNTH:
                texts[index] = "sbsynth"
        return with_sample_arguments(parse("\n".join(texts)), self._as_string)

    def _text(self, token: model.Token) -> str:
        if token.code == tokens.SYMBOL:
            return self._identifiers[int(token.value)]
        return tokens.TEXTS.get(token.code) or repr(token.value)

    def _as_string(self, node: saol.Expression) -> saol.Expression:
        try:
            if not isinstance(node, saol.Name) or node.index:
                message = "a sample is named by its symbol; those of a BIFS scene are not supported"
                raise Fault("unsupported", message)
            return saol.String(self._sample(node.name), line=node.line)
        except Fault as fault:
            self._report.add(fault.code, fault.message, node.line)
            return node

    def _sample(self, name: str) -> str:
        if name not in self._current:
            raise Fault("bad-sample", f"the stream has no sample named {quote(name)}")
        sample = self._current[name]
        if self.samples.setdefault(name, sample) is not sample:
            name = f"{name}-{sample.offset}"
            self.samples[name] = sample
        return name

    def score(self) -> list[tuple[saol.ScoreLine, float | None]]:
        """A line with no time is at beat 0, and comes with the second at which it arrives."""
        score = []
        for delivered_s, event in self._deliveries:
            if isinstance(event, model.Sample):
                self._current[self._identifiers[event.name]] = event
            elif isinstance(event, model.Line):
                number = self._offsets.line_at(event.offset)
                try:
                    line = self._line(event, number)
                    score.append((line, delivered_s if event.beat is None else None))
                except Fault as fault:
                    self._report.add(fault.code, fault.message, number)
        return score

    def _line(self, line: model.Line, number: int) -> saol.ScoreLine:
        if line.kind == "tempo" and line.values[0] <= 0:
            raise Fault("bad-value", f"the tempo must be above 0, but is {line.values[0]:g}")
        name = "" if line.kind in ("tempo", "end") else self._identifiers[line.name]
        label = "" if line.label is None else self._identifiers[line.label]
        generator, values = self._table(line) if line.kind == "table" else ("", line.values)
        return saol.ScoreLine(
            line.beat or 0.0, line.kind, name, values, label, generator, line.priority, line=number
        )

    def _table(self, line: model.Line) -> tuple[str, tuple[float | str, ...]]:
        generator = "destroy" if line.generator is None else tokens.TEXTS.get(line.generator, "")
        if generator == "destroy":
            return generator, ()
        if generator not in tokens.GENERATORS:
            raise Fault("bad-stream", f"the token {line.generator:#04x} is no table generator")
        if not line.values:
            raise Fault("bad-call", "a table needs a size")
        size, *rest = line.values
        if generator == "concat":
            return generator, (size, *(self._identifiers[int(symbol)] for symbol in rest))
        if generator != "sample":
            return generator, line.values
        if line.sample is None:
            raise Fault("bad-sample", "this table line does not name its sample")
        return generator, (size, self._sample(self._identifiers[line.sample]), *rest[1:])
