"""A participant's side of a live experiment, over HTTP."""
