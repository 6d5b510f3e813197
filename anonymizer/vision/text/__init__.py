"""Finding lines of text, and reading them, with the PP-OCR networks."""
