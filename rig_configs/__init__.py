"""The shipped rigs, and the loader: units, overrides and error messages."""
