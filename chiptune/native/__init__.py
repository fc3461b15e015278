"""Machine code through llvmlite, for the loops that numpy cannot do: those with feedback."""
