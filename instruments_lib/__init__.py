"""The library instruments and envelope presets, as tables. Nothing here makes sound.

This package is private: `chiptune` plays what it describes.
"""
