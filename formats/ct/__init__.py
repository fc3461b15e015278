"""The .ct format of Rasmus Anthin's ChipTuneEngine.

`reader` turns lines into a `model.Document`; `score` resolves its names and its flow;
`writer` and `tidy` go back to text.
"""
