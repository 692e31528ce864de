"""The paper's error bound and convergence study."""
