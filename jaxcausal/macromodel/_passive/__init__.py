"""Models that are passive whatever their numbers, and families of them over a design."""
