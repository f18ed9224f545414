"""Where dn_i / dt = n_i (r_i - sum_j C_ij n_j) settles, once a mutant has joined the residents."""

import warnings

import numpy as np
from scipy.linalg import lapack

import quetzalpy as qz
from quetzalpy.kit import Floats

UNSETTLED = "the densities do not settle"
# Traits so close that their rows differ by less are as one. It keeps the systems solvable.
RIDGE = 1e-11
_FIRST_SHARE = 1e-3  # of the density that a mutant would have alone
_NEAR = 0.05
_MOST_STEPS, _STEPS_BETWEEN_CHECKS = 20_000, 10


def settle(growth: Floats, competition: Floats, residents: Floats) -> Floats:
    """The densities of the residents and then the mutant, with 0 for those that are lost."""
    own = competition.diagonal()
    relative = competition / own[:, None]
    if _is_dissipative(relative) or _is_dissipative(competition / own.max()):
        found = saturated(growth / own, relative)
        if found is not None:
            return found
    return integrated(
        growth, competition, np.append(residents, _FIRST_SHARE * growth[-1] / own[-1])
    )


def _is_dissipative(matrix: Floats) -> bool:
    """Whether its symmetric part is positive definite.

    If that holds for C with its rows rescaled, there is one equilibrium that no absent strain can
    invade, and it attracts all positive densities (Takeuchi and Adachi 1980).
    """
    symmetric = matrix + matrix.T
    symmetric.flat[:: len(matrix) + 1] += RIDGE
    return not lapack.dpotrf(symmetric, overwrite_a=True, clean=False)[1]


def saturated(growth: Floats, competition: Floats) -> Floats | None:
    """That equilibrium, by principal pivoting (Júdice and Pires 1994), unless rounding prevents it.

    All strains that are wrongly present or absent change sides together, for as long as they get
    fewer. Otherwise only the first does, which is sure to end (Murty 1974).
    """
    count = growth.size
    matrix, present, fewest = competition + RIDGE * np.eye(count), np.ones(count, bool), count + 1
    for _ in range(100 + 20 * count):
        densities = np.zeros(count)
        if present.any():
            densities[present] = lapack.dgesv(matrix[present][:, present], growth[present])[2]
        wrong = np.flatnonzero(np.where(present, densities <= 0, growth > matrix @ densities))
        if not wrong.size:
            return densities
        present[wrong if wrong.size < fewest else wrong[0]] ^= True
        fewest = min(fewest, wrong.size)
    return None


def integrated(growth: Floats, competition: Floats, start: Floats) -> Floats:
    """The stable equilibrium that the densities approach from the start.

    Their logarithms are integrated, so that a rare strain is never lost to rounding and can return.
    The limit counts steps, so the outcome does not depend on the machine.
    """
    from scipy.integrate import LSODA

    def slope(_: float, logs: Floats) -> Floats:
        return growth - competition @ np.exp(np.minimum(logs, 100))

    def jacobian(_: float, logs: Floats) -> Floats:
        return -competition * np.exp(np.minimum(logs, 100))

    horizon = 1e12 / np.abs(growth).max()
    solver = LSODA(slope, 0, np.log(start), horizon, rtol=1e-7, atol=1e-7, jac=jacobian)
    for step in range(_MOST_STEPS):
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the status says it
            solver.step()
        stopped = solver.status != "running"
        if stopped or not step % _STEPS_BETWEEN_CHECKS:
            found = _attractor(growth, competition, np.exp(np.minimum(solver.y, 100)))
            if found is not None:
                return found
        if stopped:
            break
    raise qz.SimulationFailure(UNSETTLED)


def _attractor(growth: Floats, competition: Floats, densities: Floats) -> Floats | None:
    """The equilibrium of the common strains, if it is near, stable, and closed to the others."""
    common = densities * competition.diagonal() > 1e-6 * np.abs(growth).max()
    if not common.any():
        return None
    among, found = competition[common][:, common], np.zeros(growth.size)
    *_, found[common], singular = lapack.dgesv(among, growth[common])
    if singular or not (np.abs(found - densities) < _NEAR * found)[common].all():
        return None
    closed = (growth < competition @ found)[~common].all()
    stable = np.linalg.eigvals(found[common, None] * among).real.min() > 0
    return found if closed and stable else None
