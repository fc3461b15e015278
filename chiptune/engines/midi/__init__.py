"""The MIDI engine. `chip` plays a song on our own sounds, and `sampler` on a bank."""
