"""Which lines of text are covered: `personal` and `matching` judge lines, and `tracking` follows them in a clip."""
