"""Stand-ins for devices, which speak the same bytes and know no transport."""
