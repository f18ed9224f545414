"""Demes of given sizes and migration rates, and the coalescent within them."""
