"""The search for the best continuous and discrete controls, at all nodes at once."""
