"""Models of scenarios, bids, contracts and results."""
