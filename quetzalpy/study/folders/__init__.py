"""The folder of a run: its lock, its record and its results."""
