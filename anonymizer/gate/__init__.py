"""The CI gate: `anonymizer check`."""
