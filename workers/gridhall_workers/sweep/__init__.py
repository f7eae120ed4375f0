"""Studies: one scenario under many settings and seeds, run as jobs on any number of workers."""
