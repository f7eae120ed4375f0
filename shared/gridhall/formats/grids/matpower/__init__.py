"""MATPOWER's case files, read without running them."""
