"""Compiles a plugin's loops with numba, and caches them as the engine's are."""

import sys
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np

from quetzalpy.engine.jit import Function, cache_folder, cached

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc"}, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. An edit to any file of its package renews the cache."""
    home: Any = sys.modules.get(function.__module__.partition(".")[0])
    if not hasattr(home, "__path__") or home.__file__ is None:  # a script has no package
        return cast(Function, numba.njit(**_OPTIONS)(function))
    return cached(function, cache_folder(Path(home.__file__).parent), _OPTIONS)


def step(function: Function) -> Function:
    """Compile a part of a kernel. It cannot allocate, and so need not count references."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(**options)(function))


def quick_rng(rng: np.random.Generator) -> np.random.Generator:
    """A generator for a kernel, seeded from this one, whose numbers cost less."""
    return np.random.Generator(np.random.SFC64(rng.integers(2**63, size=4)))
