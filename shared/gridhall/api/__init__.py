"""The front doors: a name or a path in, an answer out."""
