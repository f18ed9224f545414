"""Models in the demes format (Gower et al. 2022), in which any number may be an expression."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import Any

import attrs

from quetzalpy.errors import InputError, located
from quetzalpy.expression.binding import Deferred, names_in
from quetzalpy.expression.fields import as_quantity
from quetzalpy.formats.text import read_text
from quetzalpy.landscape.graph import Graph
from quetzalpy.protocols import Landscape, PopulationStructure
from quetzalpy.protocols.implementing import implements

LARGEST_FILE, MOST_VALUES, DEEPEST_NESTING = 1_000_000, 200_000, 30
_NUMBERS = {"start_time", "end_time", "time", "start_size", "end_size", "rate", "proportions"}
_NUMBERS |= {"generation_time", "selfing_rate", "cloning_rate"}


def _copied(value: Any, numeric: bool, place: str, budget: Iterator[int], depth: int = 0) -> Any:
    """With expressions for the text in numeric fields. Aliases expand here, within a budget."""
    if next(budget) > MOST_VALUES or depth > DEEPEST_NESTING:
        raise InputError(
            f"with its aliases, it has over {MOST_VALUES:,} values or {DEEPEST_NESTING} levels."
        )
    if isinstance(value, Mapping):
        return {
            key: _copied(item, key in _NUMBERS, f"{place}.{key}", budget, depth + 1)
            for key, item in value.items()
            if key != "metadata"
        }
    if isinstance(value, list | tuple):
        items = enumerate(value, start=1)
        return [_copied(item, numeric, f"{place}[{i}]", budget, depth + 1) for i, item in items]
    if value is None:
        raise InputError(f"{place.lstrip('.') or 'the model'} is empty.")
    if numeric and isinstance(value, str):
        return math.inf if value == "Infinity" else as_quantity(place.lstrip("."), value)
    return value


def _expanded_size(node: Any, known: dict[int, float]) -> float:
    """Count the nodes that a YAML node would have if each alias were a copy, without copying."""
    if isinstance(node.value, str):
        return 1
    if id(node) not in known:
        known[id(node)] = math.inf  # as it is, if the node contains itself
        parts = chain.from_iterable(node.value) if node.id == "mapping" else node.value
        known[id(node)] = 1.0 + sum(_expanded_size(part, known) for part in parts)
    return known[id(node)]


def _as_description(model: Any) -> Any:
    if isinstance(model, str | Path):
        raise InputError(f'Demes takes a description. For a file, use Demes.read("{model}").')
    model = model.to_demes() if hasattr(model, "to_demes") else model  # msprime's Demography
    model = model.asdict() if hasattr(model, "asdict") else model
    description = _copied(model, False, "", count())
    demes = description.get("demes") if isinstance(description, dict) else None
    if not isinstance(demes, list) or not all(isinstance(d, dict) and "name" in d for d in demes):
        raise InputError('a demes model needs a list "demes", each with a name.')
    return description


@attrs.frozen(eq=False, slots=False, repr=False)
class Demes:
    """A demographic model in the demes format, in which any number may be an expression.

    Parameters
    ----------
    description : mapping, demes.Graph or msprime.Demography
        The model. Its times count back from the present, and its migrations and pulses go from
        a source to a destination, forward in time.
    source : str
        What error messages call the model.

    References
    ----------
    Gower et al. (2022), the demes specification.

    Examples
    --------
    >>> import quetzalpy as qz
    >>> model = qz.Demes({"demes": [{"name": "A", "epochs": [{"start_size": "2 * size"}]}]})
    >>> model.landscape.demes
    ('A',)
    """

    description: Mapping[str, Any] = attrs.field(converter=_as_description)
    source: str = attrs.field(default="the demes model", kw_only=True)

    def __attrs_post_init__(self) -> None:
        if not names_in(self.description):
            self.resolve()

    def __repr__(self) -> str:
        return f"<Demes of {self.source}>"

    @classmethod
    def read(cls, path: Path | str) -> "Demes":
        """Read a demes file.

        Parameters
        ----------
        path : path or str
            A YAML file of at most 1 MB.

        Returns
        -------
        Demes
            The model, whose error messages name the file.
        """
        from ruamel.yaml import YAML
        from ruamel.yaml.error import YAMLError

        path = Path(path)
        text = read_text(path, LARGEST_FILE)
        yaml = YAML(typ="safe", pure=True)
        try:
            # Merge keys expand while values are built from the nodes, so the nodes come first.
            root = yaml.compose(text)
            if root is not None and _expanded_size(root, {}) > LARGEST_FILE:
                raise InputError(
                    f"{path}: its aliases (*) and merge keys (<<) expand to over "
                    f"{LARGEST_FILE:,} values. Use defaults instead."
                )
            description = None if root is None else yaml.constructor.construct_document(root)
        except InputError:
            raise
        except (YAMLError, ValueError, TypeError, KeyError, IndexError, AssertionError) as error:
            raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
        except RecursionError:
            raise InputError(f"{path} is nested too deeply.") from None
        with located(str(path)):
            description = _as_description(description)
        return cls(description, source=str(path))

    @cached_property
    def landscape(self) -> Landscape:
        """The demes by name, in the order of the description."""
        return Graph([deme["name"] for deme in self.description["demes"]])

    @implements(PopulationStructure)
    def resolve(self) -> Any:
        with located(self.source):
            return graph_of(self.description)


def read_demes(path: Path) -> Demes:
    """The demes, epochs and migrations of a demes file.

    Parameters
    ----------
    path : path
        The YAML file. Any number in it may be an expression in the parameters.
    """
    return Demes.read(path)


def as_structure(demes: Any) -> Any:
    """Return a population structure, given one or a demes model in any form."""
    if isinstance(demes, str | Path):
        return Demes.read(demes)
    # A graph of the demes package has the first member, and a demography of msprime the second.
    if isinstance(demes, Mapping) or hasattr(demes, "in_generations") or hasattr(demes, "to_demes"):
        return Demes(demes)
    if isinstance(demes, Deferred):
        raise InputError(
            "demes: its landscape is needed before any parameter is drawn. Give the fields that "
            "read parameters the type quetzalpy.Expression."
        )
    if not hasattr(demes, "resolve"):
        raise InputError(f"demes must be a demes file or a PopulationStructure, not {demes!r}.")
    return demes


def graph_of(description: Mapping[str, Any]) -> Any:
    import demes

    if waiting := names_in(dict(description)):
        raise InputError(f'"{min(waiting)}" has no value.')
    try:
        return demes.Graph.fromdict({"time_units": "generations", **description})
    except (ValueError, TypeError, KeyError, AttributeError, IndexError, OverflowError) as error:
        causes = (cause for cause in (error, error.__cause__) if cause is not None and cause.args)
        raise InputError(": ".join(str(cause.args[0]) for cause in causes)) from None
