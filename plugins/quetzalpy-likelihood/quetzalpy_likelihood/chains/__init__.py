"""Markov chains over genealogies and parameters."""
