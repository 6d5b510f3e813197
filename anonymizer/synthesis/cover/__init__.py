"""Hiding without synthesis: fills and blanks."""
