"""The MIDI engine: `controls` follows a channel's knobs, and `chip` plays it on our own sounds."""
