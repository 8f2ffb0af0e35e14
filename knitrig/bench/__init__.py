"""A connected rig: opening it, recording it, running tests on it, and leaving it safe."""
