"""Generative models composed from the other parts."""
