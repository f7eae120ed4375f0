"""Scenario files, their side files and settings."""
