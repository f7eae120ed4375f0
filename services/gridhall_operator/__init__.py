"""The market operator: experiments, gates, bid intake, pool clearing and settlement."""
