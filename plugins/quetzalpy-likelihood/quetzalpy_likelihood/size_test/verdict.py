"""The outcome of a test for a change of size, and what the run says of it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from quetzalpy.kit import warn
from quetzalpy_likelihood.mutation import Mutation

BOOTSTRAP, CHI_SQUARED = TESTS = ("bootstrap", "chi-squared")
_LEVEL = 0.05
_SMALLEST_P = 1e-4  # the surface is not refined so far from its top
_TRUSTED_P = 0.01  # without a change the duration has no meaning, so the chi-squared rule is off


def chi_squared_p_value(deviance: float) -> float:
    return math.erfc(math.sqrt(deviance / 2))


class Verdict(NamedTuple):
    test: str
    statistic: float
    p_value: float
    shrunk: bool | None  # None if the test's best change and the estimate have opposite directions
    replicates: int = 0

    @property
    def change(self) -> str:
        if self.p_value > _LEVEL:
            return "none"
        return {True: "contraction", False: "expansion", None: "unclear"}[self.shrunk]

    def beside(self, ratio: float) -> "Verdict":
        """The verdict, given the estimate of the ratio."""
        return self if self.shrunk == (ratio < 1) else self._replace(shrunk=None)

    def table(self) -> dict[str, list[Any]]:
        names = ("test", "statistic", "p_value", "replicates", "change")
        return {name: [getattr(self, name)] for name in names}

    def findings(self, lower: float, upper: float) -> Iterator[str]:
        """The bounds are those of the interval of the ratio."""
        yield {
            "none": f"No change of size is detected ({self._level}).",
            "contraction": f"The population has shrunk ({self._level}).",
            "expansion": f"The population has grown ({self._level}).",
            "unclear": f"The size has changed ({self._level}), but it is not clear which way.",
        }[self.change]
        if self.test == CHI_SQUARED and _TRUSTED_P < self.p_value <= _LEVEL:
            yield "That is weak evidence: stable populations often give as much."
        if self.test == BOOTSTRAP and self.change == "none" and not lower <= 1 <= upper:
            yield (
                "The interval of the ratio leaves out 1, but so do those of many stable "
                "populations. Go by the test."
            )

    @property
    def _level(self) -> str:
        if self.replicates and self.p_value == 1 / (self.replicates + 1):
            return f"p = {self.p_value:.2g}, the least that {self.replicates:,} replicates can give"
        return f"p = {self.p_value:.2g}" if self.p_value >= _SMALLEST_P else f"p < {_SMALLEST_P:g}"

    def warn(self, mutations: Sequence[Mutation]) -> None:
        if self.change in ("contraction", "unclear"):
            single = any(mutation.kind == "smm" for mutation in mutations)
            warn(
                "Population structure can mimic a contraction, as when one deme of many is sampled."
                + ' So can mutations of several repeats, which "gsm" allows for.' * single
            )
