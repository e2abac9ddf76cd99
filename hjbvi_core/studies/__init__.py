"""Questions that take several solves, and the scenarios that they are made of."""
