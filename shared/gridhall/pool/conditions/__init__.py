"""Rounds whose offers span sessions: blocks, up times, ramps and minimum incomes."""
