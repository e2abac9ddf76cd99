"""Refining one setting at a time, and what that says of the limit."""
