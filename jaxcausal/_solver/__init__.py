"""From a basis to a factorisation, and from data to a regularised solution."""
