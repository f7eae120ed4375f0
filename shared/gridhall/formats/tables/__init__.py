"""CSV, TSV and xlsx tables, as people and spreadsheets save them."""
