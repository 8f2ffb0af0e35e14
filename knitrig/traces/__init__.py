"""Traces: what a machine did, read from a record or from the CSV of any logger."""
