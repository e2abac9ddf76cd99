"""A model is data: the file format, its formulas, and what is derived from them."""
