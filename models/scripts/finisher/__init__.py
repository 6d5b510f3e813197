"""The parts of `learn_finisher.py`: its training pairs, the network, and the losses."""
