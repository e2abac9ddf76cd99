"""Plotly figures, as plain dicts: building them through Plotly's classes takes longer than a solve."""
