"""Sensors that send their readings as lines of text."""
