"""Solving over a grid of parameters."""
