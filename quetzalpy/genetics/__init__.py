"""Genotypes, mutation models and summary statistics."""
