"""The subcommands of `gridhall experiment`."""
