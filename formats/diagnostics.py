"""What readers say about a file: diagnostics, the errors that carry them, and safe quoting."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from formats.codes import SEVERITIES, Severity

_QUOTED_CHARACTERS = 40
# Each guess compares a word with every name, so a hostile file could make them quadratic.
_GUESSED_COMPARISONS = 20_000
# The lines of a text's nth included file are numbered from n times this, so a line tells its file.
_FILE_STRIDE = 10**9


def printable(text: str) -> str:
    """`text` with nothing left that a terminal would act on. Every character keeps its place."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)


def quote(text: str, *, longest: int = _QUOTED_CHARACTERS) -> str:
    """A piece of a tune, made short and safe for a message."""
    if len(text) > longest:
        text = text[: longest - 3] + "..."
    return f"'{printable(text)}'"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(word: str, names: Iterable[str]) -> str:
    """The name that is most like `word`, or "" if none is near."""
    import difflib

    folded = {name.casefold(): name for name in names}
    word = word.casefold()[:_QUOTED_CHARACTERS]
    near = difflib.get_close_matches(word, folded, n=1, cutoff=0.6)
    return folded[near[0]] if near else ""


def suggestion(name: str) -> str:
    """The end of a message that suggests `name`, if there is one."""
    return f"; did you mean {quote(name)}?" if name else ""


def did_you_mean(word: str, names: Iterable[str]) -> str:
    return suggestion(nearest(word, names))


@dataclass(frozen=True, slots=True)
class Edit:
    """`text` in place of a range. Lines and columns count from 1, and the end is exclusive."""

    line: int
    column: int
    end_line: int
    end_column: int
    text: str


@dataclass(frozen=True, slots=True)
class Fix:
    """Edits that fix a finding together. It is `safe` if it cannot change the intended music."""

    title: str
    edits: tuple[Edit, ...]
    safe: bool


def replacement(line: int, column: int, end_column: int, text: str, *, safe: bool) -> Fix:
    """The fix that writes `text` over a part of one line, or with no text deletes that part."""
    title = f"Write {quote(text, longest=80)}" if text else "Delete it"
    return Fix(title, (Edit(line, column, line, end_column, text),), safe)


@dataclass(frozen=True, slots=True)
class Diagnostic:
    """One finding about a file. `str()` gives it as the command prints it.

    severity      "error", "warning" or "note"
    code          a name for the kind of finding, such as "unknown-name"
    message       the cause, in words
    path          the file; None for text that came from a program
    line, column  from 1; None in a binary file
    offset        in bytes from 0; None in a text file
    end_column    just past the text at fault, on the same line; None if that is not known
    fixes         ways to fix it, the likeliest first
    """

    severity: Severity
    code: str
    message: str
    path: str | None = None
    line: int | None = None
    column: int | None = None
    offset: int | None = None
    end_column: int | None = field(default=None, compare=False)
    fixes: tuple[Fix, ...] = field(default=(), compare=False)

    def __str__(self) -> str:
        parts = (self.path or "<text>", self.line, self.column)
        place = ":".join(str(part) for part in parts if part is not None)
        if self.offset is not None:
            place += f": byte {self.offset}"
        return printable(f"{place}: {self.severity}: {self.message} [{self.code}]")


class ChiptuneError(Exception):
    """The root of every error that this library raises."""


class TuneError(ChiptuneError, ValueError):
    """A tune that cannot be played. It stands at the first error; `diagnostics` has them all."""

    def __init__(self, diagnostics: Sequence[Diagnostic]) -> None:
        super().__init__(tuple(diagnostics))
        self.diagnostics = tuple(diagnostics)
        self._first = next(found for found in diagnostics if found.severity == "error")
        self.path = self._first.path
        self.line = self._first.line
        self.column = self._first.column
        self.offset = self._first.offset

    def __str__(self) -> str:
        others = sum(found.severity == "error" for found in self.diagnostics) - 1
        return f"{self._first}" + (f" (and {counted(others, 'more error')})" if others else "")


class TuneWarning(UserWarning):
    """A tune loaded, but has warnings. `Tune.diagnostics` lists them."""


class Fault(Exception):
    """A finding raised by code that knows the column but not the line or the file.

    Its `fixes` count the text that was being read as line 1.
    """

    def __init__(
        self,
        code: str,
        message: str,
        column: int = 1,
        end_column: int | None = None,
        fixes: Sequence[Fix] = (),
    ) -> None:
        super().__init__(code, message, column)
        self.code, self.message, self.column = code, message, column
        self.end_column, self.fixes = end_column, tuple(fixes)


def refusal(
    code: str,
    message: str,
    path: str | None,
    line: int | None = None,
    column: int | None = None,
    offset: int | None = None,
) -> TuneError:
    """The error for a fault that ends reading at once."""
    return TuneError([Diagnostic("error", code, message, path, line, column, offset)])


def own_line(line: int) -> int:
    """The number that a line has in its own file, which may be an included one."""
    return line % _FILE_STRIDE


class Report:
    """Collects the findings about one file and those it includes, so one run can show them all."""

    def __init__(self, path: str | None) -> None:
        self.path = path
        self.failed = False
        self._paths = [path]
        self._found: dict[Diagnostic, None] = {}
        self._guesses: dict[tuple[str, str], str] = {}
        self._comparisons = 0

    def include(self, path: str | None) -> int:
        """The number to give the first line of an included file."""
        self._paths.append(path)
        return (len(self._paths) - 1) * _FILE_STRIDE + 1

    def path_of(self, line: int | None) -> str | None:
        return self._paths[(line or 0) // _FILE_STRIDE]

    def refusal(self, code: str, message: str, line: int | None) -> TuneError:
        """The error for a fault at one of its lines that is met after reading."""
        return refusal(code, message, self.path_of(line), line and own_line(line), line and 1)

    def add(
        self,
        code: str,
        message: str,
        line: int | None = None,
        column: int | None = None,
        *,
        offset: int | None = None,
        end_column: int | None = None,
        fixes: Sequence[Fix] = (),
    ) -> None:
        severity = SEVERITIES[code]
        self.failed |= severity == "error"
        column = column or (None if line is None else 1)
        place = self.path_of(line), line and own_line(line), column, offset, end_column
        self._found[Diagnostic(severity, code, message, *place, tuple(fixes))] = None

    def blank(self) -> "Report":
        """A new one about the same files."""
        other = Report(self.path)
        other._paths = self._paths
        return other

    def extend(self, other: "Report") -> None:
        self.failed |= other.failed
        self._found |= other._found

    def add_fault(self, fault: Fault, line: int, indent: int = 0) -> None:
        """`indent` is how many characters of the line come before the text that was read."""

        def placed(edit: Edit) -> Edit:
            start = edit.line + line - 1, edit.column + indent
            return Edit(*start, edit.end_line + line - 1, edit.end_column + indent, edit.text)

        fixes = [Fix(fix.title, tuple(map(placed, fix.edits)), fix.safe) for fix in fault.fixes]
        column, end_column = fault.column + indent, fault.end_column and fault.end_column + indent
        self.add(fault.code, fault.message, line, column, end_column=end_column, fixes=fixes)

    def nearest(self, word: str, kind: str, names: Sequence[str]) -> str:
        """`nearest`, remembered for each kind of name, and given up on in a flood."""
        if (word, kind) not in self._guesses:
            self._comparisons += len(names)
            if self._comparisons > _GUESSED_COMPARISONS:
                return ""
            self._guesses[word, kind] = nearest(word, names)
        return self._guesses[word, kind]

    def guess(self, word: str, kind: str, names: Sequence[str]) -> str:
        """The end of a message that suggests the nearest name."""
        return suggestion(self.nearest(word, kind, names))

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return in_file_order(self._found)

    def raise_errors(self) -> None:
        if self.failed:
            raise TuneError(self.diagnostics)


def in_file_order(diagnostics: Iterable[Diagnostic]) -> tuple[Diagnostic, ...]:
    """Sorted by place, with files in the order that they first appear."""
    files: dict[str | None, int] = {}

    def place(found: Diagnostic) -> tuple[int, int, int]:
        file = files.setdefault(found.path, len(files))
        return file, found.line or found.offset or 0, found.column or 0

    return tuple(sorted(diagnostics, key=place))
