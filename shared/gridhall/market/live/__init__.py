"""What a live experiment tells its participants. The server and the client share these."""
