"""The page: `history` keeps the recent past, `web` serves it, and `static/` draws it."""
