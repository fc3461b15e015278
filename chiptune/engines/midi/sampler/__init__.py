"""Plays MIDI through sample banks.

`presets` finds the zones of each note, and `allocation` makes a voice of each, with the numbers
that `modulators`, `routing` and `settings` give. `ticks`, `kernel` and `effects` are the compiled
code, which `performance` runs on the `batches` of voices. `live` makes voices one at a time
instead, for an orchestra's `sbsynth`.
"""
