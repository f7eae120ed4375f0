"""What the ISO does: redispatch, cost allocation, nodal prices and N-1."""
