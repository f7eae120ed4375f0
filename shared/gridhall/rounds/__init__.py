"""One round, stated once: bids in, a settled result out."""
