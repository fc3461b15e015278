"""One engine for each language: a document goes in, and blocks of audio come out."""
