"""Plays MIDI through sample banks.

`allocation` finds the zones of each note, and `settings` turns a zone into numbers. `ticks` and
`kernel` are the compiled code that makes the sound of one zone, and `performance` runs it.
"""
