"""From what a part must do to its dimensions. Each duty has a `size` method."""
