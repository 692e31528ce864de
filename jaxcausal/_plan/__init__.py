"""The choice of basis and solver for a grid, and its factorisation."""
