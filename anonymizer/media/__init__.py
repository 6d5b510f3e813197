"""Picture files: decoding them, putting changed pixels back, and building their metadata from an allow-list."""
