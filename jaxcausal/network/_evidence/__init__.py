"""The tests that are run on a whole sweep. `findings.py` collects what they find."""
