"""Where the nodes and the time steps go, and the values from which a run starts."""
