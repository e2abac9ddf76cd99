"""The monotone operator for two states. Lengths are in cells; u is flat, the second state fastest."""
