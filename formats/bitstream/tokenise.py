"""The dataclasses of SAOL as a stream's orchestra, score and names."""

from collections.abc import Iterable

from formats.bitstream import model, tokens
from formats.bitstream.names import Identifiers
from formats.diagnostics import Fault, quote
from formats.saol import lexer
from formats.saol import model as saol
from formats.saol.printing import without_printf
from formats.saol.writer import orchestra_text


def _standard(orchestra: saol.Orchestra) -> saol.Orchestra:
    """Without sfront's extensions: no `printf`, and one global block where the first stood."""
    blocks = [node for node in orchestra if isinstance(node, saol.Global)]
    joined = saol.Global(tuple(statement for block in blocks for statement in block.statements))
    return tuple(
        joined if isinstance(node, saol.Global) else without_printf(node)
        for node in orchestra
        if not isinstance(node, saol.Global) or node is blocks[0]
    )


class Tokeniser:
    """Numbers the symbols as it meets them, so the orchestra comes first and the names last."""

    def __init__(self) -> None:
        self._symbols: dict[str, int] = {}
        self._words: set[str] = set()
        self.sample_symbols: dict[str, int] = {}

    def _symbol(self, name: str) -> int:
        return self._symbols.setdefault(name, len(self._symbols))

    def _sample_symbol(self, file_name: str) -> int:
        """The file's name is not kept: it may tell of the author's folders, and has no use."""
        if file_name not in self.sample_symbols:
            # No identifier has a blank, so this is a new symbol.
            self.sample_symbols[file_name] = self._symbol(f"sample {len(self.sample_symbols) + 1}")
        return self.sample_symbols[file_name]

    def orchestra(self, orchestra: saol.Orchestra) -> model.Orchestra:
        words = lexer.tokens(orchestra_text(_standard(orchestra)))
        heads = tokens.heads_of_lists(word.text for word in words)
        found = [
            model.Token(tokens.SBSYNTH)
            if word.text == "sbsynth" and n in heads
            else self._token(word)
            for n, word in enumerate(words)
        ]
        for index, word in enumerate(words):
            if word.text == "buzz" and words[index + 1].text == ",":
                found[index] = model.Token(tokens.GENERATORS["buzz"])
        return model.Orchestra(tuple(found))

    def _token(self, word: lexer.Token) -> model.Token:
        if word.kind == "string":
            return model.Token(tokens.SYMBOL, self._sample_symbol(lexer.unquoted(word.text)))
        if word.kind == "integer" and (value := int(word.text)) < 2**32:
            return model.Token(tokens.SMALL_INTEGER if value < 256 else tokens.INTEGER, value)
        if word.kind in ("integer", "number"):
            return model.Token(tokens.NUMBER, float(word.text))
        # To an orchestra, `destroy` is a name like any other.
        if word.text in tokens.CODES and word.text != "destroy":
            self._words.add(word.text)
            return model.Token(tokens.CODES[word.text])
        return model.Token(tokens.SYMBOL, self._symbol(word.text))

    def score(self, score: Iterable[saol.ScoreLine]) -> model.Score:
        """Raises Fault for a line that a stream cannot hold."""
        return model.Score(tuple(map(self._line, score)))

    def _line(self, line: saol.ScoreLine) -> model.Line:
        if line.name in self._words:
            message = f"a stream's score cannot name {quote(line.name)}, which is a word of SAOL"
            raise Fault("unsupported", message)
        sample, values = None, [*line.values]
        if line.generator == "sample":
            sample, values[1] = self._sample_symbol(str(values[1])), 0.0
        return model.Line(
            line.beat,
            line.kind,
            self._symbol(line.name) if line.name else 0,
            tuple(self._symbol(value) if isinstance(value, str) else value for value in values),
            self._symbol(line.label) if line.label else None,
            tokens.GENERATORS.get(line.generator),
            sample,
            line.priority,
        )

    def names(self) -> model.Names:
        """Long names are cut, and numbered if that makes two alike."""
        cut = [name.replace(" ", "").encode()[: model.LONGEST_NAME_BYTES] for name in self._symbols]
        identifiers = Identifiers(cut)
        return model.Names(tuple(identifiers[symbol].encode() for symbol in range(len(cut))))
