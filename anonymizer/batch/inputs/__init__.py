"""What a run is given: its files, their outputs' names, and their regions."""
