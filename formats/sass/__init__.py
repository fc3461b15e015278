"""SASS (Sound ASSembly), by Osman Celimli, and its HandyMusic dialect.

`reader` makes a `model.Document`, `compiler` a `program.Program` for one target, and `sequencer`
runs its tracks to timed events.
"""

import re

from formats.source import Source


def claims(source: Source) -> bool:
    """SASS has no signature or extension of its own, but unlike .ct it has braces."""
    if source.suffix == ".sass":
        return True
    if b"{" not in source.data:
        return False
    code = [line.partition(";")[0].strip().lower() for line in source.lines]
    is_ct = any(re.match(r"tab\b|instrument\s+\S+\s+\D", line) for line in code)
    return not is_ct and any(line.endswith("{") for line in code)
