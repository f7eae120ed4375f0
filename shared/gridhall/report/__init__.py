"""Pictures of results: their data, the scripts that draw them, and `report.html`."""
