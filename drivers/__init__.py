"""Links, buses, device drivers and their profiles."""
