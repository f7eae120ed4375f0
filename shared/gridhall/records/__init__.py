"""Exports of live experiments: writing them, reading them, and playing them again."""
