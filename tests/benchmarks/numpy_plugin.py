"""A plugin as a modeller would write it, with no thought for speed."""

import numpy as np
from scipy import sparse

import quetzalpy as qz


def logistic(r: float, K: float):
    return lambda N, layers, t, parameters: N * (1 + r) / (1 + r * N / K)


def gaussian(a: float):
    return lambda distance: np.exp(-((distance / a) ** 2)) / (np.pi * a**2)


class Neighbours:
    def __init__(self, m: float):
        self.m = m

    def transitions(self, landscape, t):
        cells = np.arange(landscape.habitable.size).reshape(landscape.lattice.rows, -1)
        one = np.concatenate([cells[:-1].ravel(), cells[:, :-1].ravel()])
        other = np.concatenate([cells[1:].ravel(), cells[:, 1:].ravel()])
        sources, targets = np.append(one, other), np.append(other, one)
        moves = sparse.csr_array((self.m / np.bincount(sources)[sources], (sources, targets)))
        return moves + (1 - self.m) * sparse.eye_array(cells.size)


@qz.hookimpl
def quetzalpy_growth():
    return {"numpy-logistic": logistic}


@qz.hookimpl
def quetzalpy_dispersal():
    return {"numpy-gaussian": gaussian, "numpy-neighbours": Neighbours}
