"""The search for the poles and residues that fit some data, on the host and in float64."""
