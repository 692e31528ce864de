"""Enforcement, resampling and time responses."""
