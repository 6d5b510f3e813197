"""Finding faces. `proposer` lists candidates, `evidence` examines them, `score` rates them and `detector` decides."""
