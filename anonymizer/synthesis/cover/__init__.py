"""Covering without synthesis: blurs and blanks."""
