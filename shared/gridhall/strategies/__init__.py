"""Built-in bidding strategies and the Genco advisor."""
