"""What the services' HTTP routes have in common."""
