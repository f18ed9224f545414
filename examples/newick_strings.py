"""Section 4.3.2 of the Quetzal paper: when nodes are text, merging writes Newick."""

import numpy as np

import quetzalpy as qz


def branch(parent, child):
    return f"{parent},{child})" if parent else f"({child}"


rng, nodes = np.random.default_rng(1), ["a", "b", "c", "d"]
while len(nodes) > 1:
    nodes = qz.binary_merge(rng, nodes, branch)
print(nodes[0] + ";")
