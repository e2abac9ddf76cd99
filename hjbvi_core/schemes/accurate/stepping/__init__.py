"""One run's kernels: the march in time, Newton's method within a step, and the choice of controls."""
