"""One start and stop, on the plant alone or through the controller, reduced to a few figures."""
