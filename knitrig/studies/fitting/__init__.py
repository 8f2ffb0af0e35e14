"""Finds plant values from traces, with intervals."""
