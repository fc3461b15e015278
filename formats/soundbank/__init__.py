"""Sample banks: SoundFont 2 and 3, DLS, and those of the MPEG-4 Structured Audio draft."""
