"""How well can each of the four scenarios of information recover Dieckmann and Doebeli's model?

One table of simulations serves all four. The priors are those of Lepers et al. (2021).
"""

import argparse
import tempfile
import warnings

import numpy as np
from scipy import stats

import quetzalpy as qz
import quetzalpy_ecoevo as eco

PRIOR = {
    "q": qz.Uniform(0.1, 1),
    "sigma_b": qz.Uniform(0.01, 3),
    "sigma_c": qz.Uniform(0.01, 1),
    "sigma_m": qz.Uniform(0.01, 0.5),
    "eta_c": qz.Uniform(0.01, 0.1),
    "duration": stats.expon(scale=600),
}
SET_A = dict(zip(PRIOR, [0.7503, 1.186, 0.4951, 0.1448, 0.0211, 1025.619], strict=True))

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--simulations", type=int, default=20_000)
parser.add_argument("--datasets", type=int, default=300)
arguments = parser.parse_args()

model = eco.DieckmannDoebeli(p=0.0076, **{name: name for name in PRIOR})
data = model(np.random.default_rng(1), SET_A)
eco.plot_history(data).savefig("history.png")
accept = max(0.015, 100 / arguments.simulations)
sampler = qz.Rejection(arguments.simulations, accept=accept, reduce="pls", adjust="ridge")
print(f"The truth: {SET_A}")
# A sample of one strain has no distances. Such simulations are rejected, with a warning.
warnings.simplefilter("ignore", qz.QuetzalWarning)
with tempfile.TemporaryDirectory() as folder:
    for number in (1, 2, 3, 4):
        known = {"summaries": [eco.Scenario(1)], "observed_summaries": eco.Scenario(number)(data)}
        problem = qz.Problem(model, PRIOR, folder=folder, **known)
        found = qz.validate(sampler, problem, datasets=arguments.datasets)
        print(f"\nScenario {number}\n{found.posterior}\n{found}")
