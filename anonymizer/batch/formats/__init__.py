"""Anonymizing one file, with a module for each kind of file."""
