"""Pricing rules: what each is given, the built-in ones, and how one is applied to a book."""
