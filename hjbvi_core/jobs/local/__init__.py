"""The back end on this machine: worker processes, and a cache on disk."""
