"""The dashboard: a module for each page, with `layout()` and `respond(ask, reply)`."""
