"""Who the stranger is: their entries, quilt, mouth and shape."""
