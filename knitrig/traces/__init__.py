"""Traces: what a machine did, read from a record or from the file of any instrument."""
