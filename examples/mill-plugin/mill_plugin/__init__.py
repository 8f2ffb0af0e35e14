"""A mill's own additions to knitrig. pyproject.toml names each of them."""
