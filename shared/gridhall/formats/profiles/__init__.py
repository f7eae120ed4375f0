"""Time series of load and output, as grid operators publish them."""
