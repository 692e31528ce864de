"""Fits on a plan. With `_plan` this is the seam: later layers use nothing beneath it."""
