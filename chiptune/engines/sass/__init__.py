"""The SASS engine: one `driver` steps the macros by ticks, and `lynx` or `standard` sounds them."""
