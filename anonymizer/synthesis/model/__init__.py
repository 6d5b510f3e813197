"""What is learnt: the mixture, the library, their conditions, and how they are stored."""
