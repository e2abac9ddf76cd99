"""Reisinger and Zhang's published results, recomputed."""
