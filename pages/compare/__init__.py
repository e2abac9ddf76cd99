"""The four views of the Compare page. Each has KEYS (its part of the link), `layout` and `respond`."""
