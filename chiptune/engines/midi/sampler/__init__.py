"""Plays MIDI through sample banks.

`casting` finds the zones of each note, `settings` turns a zone into numbers, and `kernel` is the
compiled loop that makes the sound of one of them.
"""
