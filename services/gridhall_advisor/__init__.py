"""The Genco advisor: advice, built-in strategies and calls to webhook bots."""
