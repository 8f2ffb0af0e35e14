"""Ways to move bytes: serial ports, TCP and memory."""
