"""Rasters, grids and graphs of demes."""
