"""Section 4.3.1 of the Quetzal paper: when nodes are numbers, merging counts leaves."""

import numpy as np

import quetzalpy as qz

print(*qz.binary_merge(np.random.default_rng(1), [1, 1, 1, 1]))
