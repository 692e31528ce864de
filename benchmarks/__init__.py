"""Measurements for the docs. Run them through make."""
