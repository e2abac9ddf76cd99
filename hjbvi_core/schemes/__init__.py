"""Discretizations of the equation, and the solutions that they give."""
