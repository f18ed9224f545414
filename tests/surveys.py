"""A small invasion with records of where it was found."""

import numpy as np

import quetzalpy as qz

LAND = qz.Raster({"rain": np.arange(8.0).reshape(2, 4)}, corner=(0, 20), cell=(10, 10))
TABLE = "x,y,generations_ago,present\n5,15,4,1\n35,5,4,0\n25,15,1,yes\n6,16,0,1\n"
# Its cells are half as wide as the demes, and it leaves out the last column of those.
MAP = "ncols 6\nnrows 4\nxllcorner 0\nyllcorner 0\ncellsize 5\nNODATA_value -9\n" + (
    "0 3 0 0 -9 -9\n0 0 0 0 -9 -9\n0 0 0 -9 0 0\n0 0 0 0 1 -9\n"
)


def records_for(kind, write):
    return write("found.asc", MAP) if kind == "presence-map" else write("found.csv", TABLE)


def invasion(*surveys, **changes):
    fields = {
        "landscape": LAND,
        "growth": qz.Logistic(r=1, K=30),
        "dispersal": qz.Neighbours(0.1),
        "founders": {(5, 15): 20},
        "generations": 8,
        "sample": {(5, 15): 2},
        "mutation": qz.IAM(0.01),
    }
    return qz.SpatialModel(surveys=surveys, **fields | changes)


DEMOGRAPHY = ("landscape", "growth", "dispersal", "founders", "generations")
