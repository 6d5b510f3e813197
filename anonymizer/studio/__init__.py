"""The rest of what the model can do: generate, inpaint, edit, prototype. `run` loads none of it."""
