"""Priors, reference tables and samplers, for any generative model."""
