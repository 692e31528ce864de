"""The plan and the fit: the seam that all later layers use."""
