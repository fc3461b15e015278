"""Plays CoreTone: the SASS driver, with a sample on each of its 16 channels."""
