"""What the built-in figures are made of."""

from quetzalpy.inference.figures import log_axis, panels

__all__ = ["log_axis", "panels"]
