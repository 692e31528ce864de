"""From frequencies to a causal basis."""
