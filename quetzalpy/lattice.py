"""The geometry that a landscape of rectangular cells shows to dispersal kernels."""

import attrs

from quetzalpy.arrays import Floats


@attrs.frozen(eq=False)
class Lattice:
    """Demes as cells in row order. Lengths are in the landscape's unit of distance."""

    rows: int
    columns: int
    cell_height: float
    cell_widths: Floats  # one per row: on longitude and latitude, cells narrow towards the poles
