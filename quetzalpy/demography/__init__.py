"""Growth, dispersal and the forward pass."""
