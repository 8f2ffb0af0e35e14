"""Finds the settings with the lowest peak load."""
