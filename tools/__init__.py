"""Tools for working on knitrig. They are not installed with it."""
