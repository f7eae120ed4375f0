"""The Genco advisor: best responses, and what a contract is worth."""
