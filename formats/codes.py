"""Every diagnostic code, with its severity. docs/diagnostics.md explains each one."""

from typing import Literal

Severity = Literal["error", "warning", "note"]

SEVERITIES: dict[str, Severity] = {
    # Any format
    "cannot-open": "error",
    "not-a-tune": "error",
    "limit": "error",
    "syntax": "error",
    "bad-value": "error",
    "decimal-comma": "error",
    "unknown-name": "error",
    "recursion": "error",
    "empty-loop": "error",
    "no-notes": "warning",
    "unused": "note",
    "never-played": "note",
    "above-nyquist": "note",
    "clipping": "note",
    # .ct
    "missing-target": "error",
    "prose": "warning",
    "bad-cell": "warning",
    "unknown-instrument": "warning",
    "unknown-option": "warning",
    "extra-cell": "warning",
    "empty-row": "warning",
    "undefined-number": "warning",
    "name-case": "warning",
    "duplicate": "warning",
    "misplaced": "warning",
    "missing-mark": "warning",
    # .ct, with --check --compat
    "compat-volume": "warning",
    "compat-note-options": "warning",
    "compat-release-levels": "warning",
    "compat-normalize": "warning",
    "compat-bare-sustain": "warning",
    "compat-arpeggio": "warning",
    "compat-marks": "warning",
    "compat-ending": "warning",
    "compat-late-instrument": "warning",
    "compat-band-stop": "warning",
    "compat-library-filter": "warning",
    # MIDI
    "bad-midi": "error",
    "midi-mended": "warning",
    "midi-lost": "warning",
    "far-end": "note",
    # Sample banks
    "bad-bank": "error",
    "missing-preset": "warning",
    "missing-variation": "note",
    "lost-sample": "warning",
    "rom-sample": "note",
    "unused-bank": "note",
    # SASS
    "redefined": "error",
    "unbalanced-loop": "error",
    "runs-off": "error",
    "no-instrument": "error",
    "unsupported": "error",
    "bad-audio": "error",
    "missing-sample": "warning",
    "no-common-loop": "warning",
    "driver-count": "warning",
    "driver-stack": "warning",
    # Bitstream
    "bad-stream": "error",
    # SAOL
    "rate-mismatch": "error",
    "width-mismatch": "error",
    "bad-call": "error",
    "bad-declaration": "error",
    "bad-routing": "error",
    "bad-sample": "error",
    "run-time": "error",
    "idle-control": "warning",
}
