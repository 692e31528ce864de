"""Touchstone, versions 1 and 2: from text to a `Sweep` and back."""
