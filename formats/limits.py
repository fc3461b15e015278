"""How much a stranger's file may ask for. docs/limits.md lists these for users."""

FILE_BYTES = 128 * 2**20
LINES = 2_000_000
LINE_CHARACTERS = 65_536
VOICES = 256
TUNE_SECONDS = 24 * 3600
NOTE_SECONDS = 600
NOTES_PLAYED = 4_000_000
ROWS_PLAYED = 4_000_000
REPEATS = 1_000_000
FLOW_STEPS = 1_500_000
NESTING = 32
FILTER_ORDER = 32
# No quantity in a tune has a use for more, and products of a few still fit a float32.
MAGNITUDE = 1e9

# Work is counted in parts (one oscillator or one plain filter) times the seconds they run.
INSTRUMENT_PARTS = 1024
NOTE_PART_SECONDS = 10_000
TUNE_PART_SECONDS = 500_000

MIDI_BYTES = 32 * 2**20
MIDI_EVENTS = 1_000_000
MIDI_TRACKS = 10_000

SASS_STEPS = 1_000_000
HIGHEST_TICK_RATE = 1000
LATEST_EFFECT_SECONDS = 3600

LOWEST_SAMPLE_RATE = 1000
HIGHEST_SAMPLE_RATE = 384_000
NOTE_FRAMES = 2**25
RENDER_SAMPLES = 2**30
