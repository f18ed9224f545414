"""Composable functions of place, time, population size and parameters."""
