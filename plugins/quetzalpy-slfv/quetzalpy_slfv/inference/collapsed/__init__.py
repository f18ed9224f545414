"""The chain whose state has no empty events, so that the rate can move with the jumps."""
