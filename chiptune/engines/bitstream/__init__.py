"""Structured Audio streams, played by the engine of SAOL or by that of MIDI."""
