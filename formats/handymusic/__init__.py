"""The compiled files of HandyMusic, Osman Celimli's sound driver for the Atari Lynx.

A song is a `.mus` and a set of effects a `.sfx`. Their text is SASS, which `formats.sass` reads.
`layout` states the bytes, and `emitter` writes them as the compiler hmcc does.
"""
