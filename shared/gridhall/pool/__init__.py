"""The pool: assembling a round's book and clearing it."""
