"""USB relay boards with a protocol of their own."""
