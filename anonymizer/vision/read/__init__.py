"""Reading one face: its mesh, embedding and traits, and what is worn."""
