"""A line of help for each command in `vocabulary`. Some mean one thing in a macro, and another in
a track."""

_LOOPS = {
    "loop": "Plays the lines down to endloop that many times in all, or for ever if negative.",
    "endloop": "Closes the nearest open loop.",
}
MACRO_HELP = {
    "waveform": "Chooses a named wave and its duty in percent; in HandyMusic, feedback and seed.",
    "volume": "Sets the level, up to 255, and what each tick adds to it.",
    "frequency": "Sets an offset to the pitch, and what each tick adds to it. It is in Hz; in "
    "HandyMusic it is added to the divider, so larger is lower.",
    "tuning": "Detunes by that many cents; in HandyMusic, the generator's steps in one cycle.",
    "rest": "Sounds on for that many ticks; in HandyMusic, for one more.",
    "noteoff": "Marks where key-off jumps to. A macro that reaches it runs on.",
    "end": "Silences and frees the channel.",
    **_LOOPS,
}
TRACK_HELP = {
    "rest": "Keys off if it follows a note, then waits.",
    "frest": "Always keys off, then waits. HandyMusic lacks it.",
    "wait": "Waits, and the note goes on.",
    "using": "Chooses the instrument for the notes that follow.",
    "priority": "Sets the track's priority against effects, 0 to 255. 0 stops the track.",
    "call": "Plays a sub block, and comes back at its return.",
    "return": "Goes back to the line after the call.",
    "break": "Sends every track that is inside a call back to its main block.",
    "end": "Stops the track.",
    "pan": "HandyMusic: the left and right levels of later notes, a hex digit each, as in $F8.",
    "pitch": "HandyMusic: what each tick adds to the divider of later notes.",
    "sfx": "HandyMusic: starts the instrument with a raw divider for a pitch, then waits.",
    "sample": "HandyMusic: starts the WAV companion of that number on channel 0, and goes on.",
    **_LOOPS,
}
NOTE_HELP = "Starts the instrument afresh, then waits."
