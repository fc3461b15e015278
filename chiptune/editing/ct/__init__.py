"""An editor's answers about a .ct text, which may be broken."""

from chiptune.editing.ct.analysis import CtAnalysis

__all__ = ["CtAnalysis"]
