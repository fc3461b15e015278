"""Text and bytes to frozen dataclasses, and back. Nothing here makes sound.

This package is private: `chiptune` re-exports what programs need of it.
"""
