"""A run in which someone else's controller drives, and knitrig is machine and referee."""
