"""Exact products and phases, pytrees, factorisations, and the map over entries."""
