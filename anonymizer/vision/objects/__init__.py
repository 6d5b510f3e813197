"""Finding people, vehicles and number plates."""
