"""Genealogies along recombining chromosomes."""
