"""Bids as tables: one participant's, or a whole market's."""
