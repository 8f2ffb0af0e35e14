"""Sensors that send their samples unprompted."""
