"""Bringing a bench into service: probing, the guided check, and calibration."""
