"""The tests that are run on a whole sweep. They return values, and `_wording` makes the text."""
