"""The command line, with a model whose hundred summaries cost nothing."""

import sys

import numpy as np
from scipy import special

import quetzalpy as qz
from quetzalpy.cli.app import main
from tests.exact import Inverted

STUDY = f"""
data.summaries = {{ {", ".join(f"s{i} = 0.5" for i in range(100))} }}
model.kind = "wide"
prior.a = {{ kind = "normal", mean = 0, sd = 1 }}
prior.b = {{ kind = "normal", mean = 0, sd = 1 }}
inference = {{ kind = "rejection", simulations = 1_000_000, adjust = "local-linear" }}
"""


def summaries(uniforms, a, b):
    noise = special.ndtri(np.sin(np.outer(np.arange(100, 200), uniforms[0])) * 1e5 % 1)
    return False, {f"s{i}": (a if i % 2 else b) + noise[i] for i in range(100)}


@qz.hookimpl
def quetzalpy_model():
    return {"wide": lambda: Inverted(summaries)}


if __name__ == "__main__":
    qz.register_plugin(sys.modules[__name__], "wide")
    main()
