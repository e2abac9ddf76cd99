"""The dashboard. Dash finds each page here; besides its `layout`, a page registers `respond(ask, reply)`."""
