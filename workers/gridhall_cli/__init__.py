"""The `gridhall` command."""
