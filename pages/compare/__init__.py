"""The Compare page, and its four views. Each has KEYS (its part of the link), `layout` and `respond`."""
