"""Solves in the background: shared, cancellable, and cached."""
