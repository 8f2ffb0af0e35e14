"""Puts the plant behind emulated devices."""
