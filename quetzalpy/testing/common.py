"""What every check asks: the members of the protocol, repeatable results, and pickling."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import cloudpickle
import numpy as np

from quetzalpy.errors import InputError, listing
from quetzalpy.expression.binding import fields_of
from quetzalpy.genetics.dataset import Dataset

Result = TypeVar("Result")


class ConformanceError(AssertionError):
    """A component breaks the contract of its role."""


def require(condition: Any, advice: str) -> None:
    if not condition:
        raise ConformanceError(advice)


def require_members(component: Any, *members: str) -> None:
    absent = [member for member in members if not hasattr(component, member)]
    require(not absent, f"{component!r} lacks {listing(absent)}. Add what its protocol lists.")


def exercise(
    component: Any, use: Callable[[Any, np.random.Generator], Result], signature: str
) -> Result:
    """Use a component twice with one seed, then once more after pickling."""

    def attempt(subject: Any) -> Result:
        try:
            return use(subject, np.random.default_rng(1))
        except ConformanceError:
            raise
        except InputError as error:
            raise ConformanceError(f"{signature} was refused: {error}") from error
        except Exception as error:
            read_only = "read-only" in str(error)
            advice = "Work on a copy of the input." if read_only else "Check its arguments."
            raise ConformanceError(f"{signature} raised {error!r}. {advice}") from error

    first = attempt(component)
    require(
        same(first, attempt(component)),
        f"{signature} gave two results for the same input. Draw random numbers only from the rng "
        "that is passed in, never from np.random or random, and keep no state between calls.",
    )
    try:
        copy = cloudpickle.loads(cloudpickle.dumps(component))
    except Exception as error:
        raise ConformanceError(
            f"It cannot be pickled, so it cannot reach a worker: {error!r}. Keep open files, locks "
            "and generators out of its attributes; store what is needed to make them."
        ) from error
    require(
        same(first, attempt(copy)),
        f"{signature} gives another result after pickling. Keep all of its state in attributes.",
    )
    return first


def same(first: Any, second: Any) -> bool:
    """Equality of contents, in which NaN equals NaN."""
    if isinstance(first, Dataset) and isinstance(second, Dataset):
        return same(*([data.genotypes, data.genealogies, data.markers] for data in (first, second)))
    if fields := fields_of(first):
        return same(fields, fields_of(second))
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return same(list(first.items()), list(second.items()))
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    if isinstance(first, np.ndarray | float | np.floating):
        return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind == "f")
    if not any("__eq__" in vars(kind) for kind in type(first).__mro__[:-1]):
        return type(first).__name__ == type(second).__name__
    return bool(first == second)


def read_only(values: Any) -> Any:
    array = np.array(values)
    array.flags.writeable = False
    return array
