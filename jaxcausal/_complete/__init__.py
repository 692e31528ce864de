"""One part of a response from the other."""
