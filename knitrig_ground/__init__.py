"""What every layer of knitrig stands on. It imports none of them."""

__version__ = "0.1.0"
