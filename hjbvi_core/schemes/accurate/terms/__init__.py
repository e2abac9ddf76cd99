"""The terms of the equation."""
