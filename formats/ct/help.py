"""What each word of the format means, for editors. The keys are those of the reader's tables."""

KEYWORDS = {
    "instrument": "Defines a sound that notes can name: a waveform, a &library instrument, or a "
    "mix of other instruments.",
    "adsr": "Defines a numbered envelope for adsr: to name: [attack] [decay] [sustain] [release], "
    "or a &preset.",
    "filter": "Defines a numbered filter for flt: to name. It is tuned to each note's pitch.",
    "params": "Defines numbered oscillator settings for params: to name, such as duty cycle, "
    "slide, vibrato and arpeggio.",
    "TAB": "A row, which lasts one time step. It has a cell for each voice, between bars: a note "
    "such as C4 250 LEAD, or - for no new note.",
    "NUM_VOICES": "Sets how many cells of a row are played. Write it once, above the first row: "
    "8Beat plays nothing without it.",
    "TIME_STEP_MS": "Sets the length of a row in milliseconds, from the next row on. It starts "
    "at 100.",
    "GAIN": "Sets a factor on the level of notes, from the next row on. It starts at 1.",
    "VOLUME": "The older word for GAIN. Today's 8Beat ignores it.",
    "PRINT": "Says whether the notes below are printed as they play.",
    "LABEL": "Names this place, for GOTO and GOTO_TIMES.",
    "GOTO": "Always jumps to a label. A jump back makes the tune endless.",
    "GOTO_TIMES": "Jumps to a label a number of times, and then goes on.",
    "ENDING": "The rows up to the next ENDING, or up to the GOTO_TIMES, play on one pass of the "
    "repeat only.",
    "START": "Playing begins here instead of at the first row.",
    "END": "Ends the tune. Nothing below it is read.",
    "SEGNO": "The place that a dal segno goes back to.",
    "CODA": "The place that TO_CODA jumps to.",
    "TO_CODA": "Jumps to CODA, but only after an al coda has gone back.",
    "FINE": "Ends the tune, but only after an al fine has gone back.",
    "DA_CAPO_AL_FINE": "Goes back to the first row once, and plays up to FINE.",
    "DA_CAPO_AL_CODA": "Goes back to the first row once, plays up to TO_CODA, and jumps to CODA.",
    "DAL_SEGNO_AL_FINE": "Goes back to SEGNO once, and plays up to FINE.",
    "DAL_SEGNO_AL_CODA": "Goes back to SEGNO once, plays up to TO_CODA, and jumps to CODA.",
}


def _vibrato(prefix: str, target: str) -> dict[str, str]:
    vibrato = f"the vibrato of the {target}"
    return {
        f"{prefix}_depth": f"The depth of {vibrato}, as a fraction. Without it there is none.",
        f"{prefix}_freq": f"The rate of {vibrato}, in hertz.",
        f"{prefix}_freq_vel": f"How fast {vibrato} speeds up, in hertz a second.",
        f"{prefix}_freq_acc": f"How fast {prefix}_freq_vel grows, in hertz a second squared.",
        f"{prefix}_freq_acc_max_vel_lim": f"The most that {prefix}_freq_acc adds to "
        f"{prefix}_freq_vel, in hertz a second.",
    }


OPTIONS = {
    "adsr": "The number of the envelope to apply. A note's acts after its instrument's.",
    "flt": "The number of the filter to apply. A note's acts after its instrument's.",
    "gain": "A factor on the level: 1 leaves it as it is, and 0 is silence.",
    "vol": "The older word for gain:, a factor on the level. Today's 8Beat ignores it.",
    "params": "The number of the params line that sets up this oscillator.",
    "ffx": "A preset effect on the frequency.",
    "afx": "A preset effect on the level.",
    "pfx": "A preset effect on the phase.",
    "ring_mod_A": "The first of two instruments whose raw sounds are multiplied.",
    "ring_mod_B": "The second of two instruments whose raw sounds are multiplied.",
    "conv_A": "The first of two instruments whose raw sounds are convolved.",
    "conv_B": "The second of two instruments whose raw sounds are convolved.",
    "sample_min": "The value of the wave's trough, in place of -1.",
    "sample_max": "The value of the wave's crest, in place of 1.",
    "duty_cycle": "From 0 to 1, the part of each cycle in which a SQUARE is high, or a TRIANGLE "
    "or SAWTOOTH rises.",
    "duty_cycle_sweep": "What is added to the duty cycle each second.",
    "min_freq_limit": "The frequency never falls below this, in hertz.",
    "max_freq_limit": "The frequency never rises above this, in hertz.",
    "freq_slide_vel": "Slides the pitch, in octaves a second. Below 0 it falls.",
    "freq_slide_acc": "How fast the slide speeds up, in octaves a second squared.",
    **_vibrato("vib", "level"),
    **_vibrato("freq_vib", "pitch"),
    "freq_vib_phase": "Where in its cycle the vibrato of the pitch starts, in radians.",
    "noise_flt_order": "The order of the band-pass that gives NOISE its pitch; 2 if not given.",
    "noise_flt_rel_bw": "The width of NOISE's band, as a multiple of the pitch; 0.2 if not given.",
    "noise_flt_slot_dur_s": "Seconds between retunings of NOISE's band; 0.01 if not given. A "
    "shorter note is silent.",
    "arpeggio": "Steps of (time, factor on the frequency), played once. Times are milliseconds, "
    "but all are seconds if one lies between 0 and 1.",
}

WAVEFORMS = {
    "SINE": "A pure tone, with no overtones.",
    "SQUARE": "A hollow, bright pulse wave. Its duty cycle is 0.5 unless params give another.",
    "TRIANGLE": "A soft wave that rises and falls. A duty cycle other than 0.5 tilts it.",
    "SAWTOOTH": "A buzzing ramp. A duty cycle below 1 narrows its teeth.",
    "NOISE": "Noise in a band around the note's pitch.",
}
LIBRARY_INSTRUMENTS = {
    "PIANO": "The library's piano: four waveforms with a quick attack.",
    "VIOLIN": "The library's violin: a sawtooth and a square wave.",
    "ORGAN": "The library's organ: the first four harmonics, each with its own waveform.",
    "TRUMPET": "The library's trumpet: a narrow pulse, triangles and a little noise.",
    "FLUTE": "The library's flute: six harmonics through a low-pass.",
    "GUITAR": "The library's guitar: a burst of noise, repeated at the note's pitch.",
    "KICKDRUM": "The library's bass drum: sines and a thud of noise.",
    "SNAREDRUM": "The library's snare drum: white noise over a metallic tone.",
    "HIHAT": "The library's hi-hat: white noise that dies away fast.",
    "ANVIL": "The library's anvil: white noise and two clashing overtones.",
}
EFFECTS = {
    "ffx": {
        "CONSTANT": "The frequency stays as it is.",
        "JET_ENGINE_POWERUP": "The frequency is scattered upwards at random, more as time passes.",
        "CHIRP_0": "The frequency rises by 0.5 Hz a second.",
        "CHIRP_1": "The frequency rises by 1.5 Hz a second.",
        "CHIRP_2": "The frequency rises by 4 Hz a second.",
    },
    "afx": {
        "CONSTANT": "The level stays as it is.",
        "JET_ENGINE_POWERUP": "The level is random, and swells from silence over the note.",
        "VIBRATO_0": "The level wavers between 0.6 and 1, at first 2.2 times a second.",
    },
    "pfx": {"ZERO": "The phase stays as it is."},
}
ADSR_MODES = {
    "LIN": "The level moves in a straight line.",
    "EXP": "An exponential curve: an attack starts slowly, and a decay or release fast.",
    "LOG": "A logarithmic curve: an attack starts fast, and a decay or release slowly.",
}
FILTER_TYPES = {
    "Butterworth": "A filter with no ripple.",
    "ChebyshevTypeI": "A steeper filter, with ripple in the band that it passes.",
    "ChebyshevTypeII": "A steeper filter, with ripple in the band that it stops.",
}
FILTER_OP_TYPES = {
    "LowPass": "Keeps what is below the cutoff.",
    "HighPass": "Keeps what is above the cutoff.",
    "BandPass": "Keeps a band around the cutoff.",
    "BandStop": "Removes a band around the cutoff.",
}
NORMALIZE = {
    "false": "The filter's output keeps its level.",
    "true": "The filter's output is stretched to full scale.",
}
PRINT_MODES = {
    "ON": "The notes below are printed as they play.",
    "OFF": "The notes below are not printed.",
}

# Values that are known by their position. Those of a command are under its keyword.
OPERANDS = {
    "NUM_VOICES": "The number of voices.",
    "TIME_STEP_MS": "The length of a row, in milliseconds.",
    "GAIN": "A factor on the level of the notes below. It replaces the one before.",
    "GOTO_TIMES": "How many times to jump. A repeat plays once more than this.",
    "ENDING": "The pass on which this ending plays. The first is 0.",
    "pause": "No new note in this voice. One that is sounding goes on.",
    "duration_ms": "The note's length, in milliseconds. The voice's next note cuts it off.",
    "weight": "This part's share of the sum. Only the ratios of the weights count.",
    "stage_ms": "The length of this stage, in milliseconds.",
    "level_begin": "The level at which this stage begins, in percent.",
    "level_end": "The level at which this stage ends, in percent.",
    "sustain_level": "The level that is held until the release, in percent.",
    "sustain_max_ms": "The longest that the sustain lasts, in milliseconds.",
    "order": "The filter's order. A higher one cuts more steeply.",
    "cutoff": "The cutoff or the band's centre, as a multiple of the note's frequency.",
    "bandwidth": "The band's width, as a multiple of the note's frequency; 0 for none.",
    "ripple": "In decibels, the ripple of ChebyshevTypeI, or the depth of ChebyshevTypeII's stop "
    "band. Butterworth ignores it.",
}
