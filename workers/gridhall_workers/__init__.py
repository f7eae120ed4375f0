"""Processes: RQ workers, the clock, the HTTP server, the launcher and embedded Valkey."""
