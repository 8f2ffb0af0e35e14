"""The record of a run, and the plots and the report made from it."""
