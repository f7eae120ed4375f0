"""Contracts, the bilateral auction and its congestion penalties."""
