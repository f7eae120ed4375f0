"""Built-in strategies, bots, and the loop that plays an experiment."""
