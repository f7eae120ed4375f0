"""The CSV folders of PyPSA."""
