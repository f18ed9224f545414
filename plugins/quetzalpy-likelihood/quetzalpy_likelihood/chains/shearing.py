"""Steps of the parameters that keep the drift during a change of size.

The data tell how many lineages outlasted a contraction, which is a matter of that drift. So theta
can move far only if the duration follows it, along a curve.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from quetzalpy.kit import names_in, value_of
from quetzalpy_likelihood.models import SizeChange
from quetzalpy_likelihood.scaled_time import SHAPES, change_of


def duration_axis(model: SizeChange, logs: Mapping[str, bool]) -> int | None:
    """The place of a positive parameter that the duration reads, and that neither theta does."""
    own = names_in([model.duration]) - names_in([model.theta, model.theta_ancestral])
    return next((i for i, (name, log) in enumerate(logs.items()) if log and name in own), None)


def shift(model: SizeChange, values: Mapping[str, Any]) -> float:
    """What to add to the logarithm of that parameter, in a step between two sets of values.

    That parameter is 1 in both sets. If the duration is proportional to it, the shift makes up for
    the step's effect on the drift. In any case it depends only on the other parameters, and the
    reverse step undoes it. So the move needs no correction.
    """
    fields = (value_of(model, name, values) for name in ("theta", "theta_ancestral", "duration"))
    sizes = np.array(np.broadcast_arrays(*fields, np.ones(2))[:3])
    if not np.all(np.isfinite(sizes) & (sizes > 0)):
        return 0.0
    start, end = (
        change_of(SHAPES[model.shape], now, before, duration * now).drift
        for now, before, duration in sizes.T.tolist()
    )
    return math.log(start / end)
