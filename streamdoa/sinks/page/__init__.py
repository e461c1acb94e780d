"""The page: `history` keeps the recent past, `sounds` the events' sound, `web` serves both, and
`static/` draws them.
"""
