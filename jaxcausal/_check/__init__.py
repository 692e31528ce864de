"""Whether a response is causal, and where it is not."""
