"""Permittivities that have no gain at any frequency."""
