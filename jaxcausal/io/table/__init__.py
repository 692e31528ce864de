"""Tables of frequencies and responses: from text to a `Sweep` and back."""
