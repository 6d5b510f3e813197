"""A new face onto the old head: light, seam, camera, erasure, and what stays in front."""
