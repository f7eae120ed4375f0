"""Settled rounds as tables."""
