"""Drive HTTP bots through whole rounds, measure the server, and audit what it acknowledged."""
