"""The figures of the reports, as functions that return them.

Those of a spatial model take ``(model, posterior)``, and any fixed ``parameters`` that the
posterior's table does not hold.
"""

from quetzalpy.inference.check_plots import calibration, confusion, predictive
from quetzalpy.inference.plots import failures, importance, marginals, pairs, summaries
from quetzalpy.report.ecology import kernel, niche
from quetzalpy.report.histories import animation, capacity, colonisation, history, origin
from quetzalpy.report.maps import sample

__all__ = [
    "animation",
    "calibration",
    "capacity",
    "colonisation",
    "confusion",
    "failures",
    "history",
    "importance",
    "kernel",
    "marginals",
    "niche",
    "origin",
    "pairs",
    "predictive",
    "sample",
    "summaries",
]
