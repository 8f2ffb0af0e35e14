"""Grids and Monte Carlo samples over a rig's values."""
