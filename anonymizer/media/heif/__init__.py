"""HEIC and AVIF files."""
