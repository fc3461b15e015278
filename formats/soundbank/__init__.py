"""Sample banks: SoundFont 2, by E-mu Systems, and its kin in the MPEG-4 Structured Audio draft."""
