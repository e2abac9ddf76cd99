"""The monotone operator for one state."""
