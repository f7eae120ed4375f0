"""Gridhall: an electricity market that people and programs trade in."""
