"""Templates, warps, pose and the shape model. Points are (x, y) or (x, y, z), z away from the camera."""
