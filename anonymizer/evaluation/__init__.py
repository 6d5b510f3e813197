"""Measuring the privacy and the utility of an output folder."""
