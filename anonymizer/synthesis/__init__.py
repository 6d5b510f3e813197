"""Making a new face. Textures are float32 logarithms of RGB, so that light is a term to add."""
