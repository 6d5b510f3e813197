"""A run of frames, in two passes: the first follows each face and decides by its whole track, the second paints."""
