"""Plain solvers of the paper's two examples, each special to its model: cross-checks, and peers for timing."""
