"""Finding faces: proposals, the evidence for them, and panoramas."""
