"""The JSON files of pandapower."""
