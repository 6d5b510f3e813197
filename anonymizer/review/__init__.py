"""The review page: `anonymizer review`."""
