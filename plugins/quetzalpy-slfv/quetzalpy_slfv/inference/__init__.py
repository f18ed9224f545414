"""Bayesian inference, by Markov chains over the events that made the genealogy."""
