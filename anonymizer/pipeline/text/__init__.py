"""Which lines of text are covered: `selection` decides on each line, and `tracking` follows lines in a video."""
