"""Turns a growth expression into work for the engine.

Whatever reads neither N nor t is computed once, or when the layers change. If the rest is
arithmetic it becomes a program that the engine runs; otherwise NumPy evaluates it each generation.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from quetzalpy.arrays import Floats, Ints
from quetzalpy.demography.changing_landscapes import varies
from quetzalpy.engine.forward import growth as engine
from quetzalpy.engine.forward.growth import FIRST_INVARIANT_REGISTER
from quetzalpy.errors import InputError, listing, located
from quetzalpy.expression.fields import scope
from quetzalpy.expression.lookups import missing_class
from quetzalpy.expression.nodes import Call, Expression, Symbol, as_tree, evaluate_all, hoist
from quetzalpy.protocols import GrowthExpression, Landscape

_OPERATIONS = {"+": engine.ADD, "-": engine.SUBTRACT, "*": engine.MULTIPLY, "/": engine.DIVIDE}


class Growth(NamedTuple):
    """The growth of one simulation. refresh, if any, must be called when the layers change."""

    program: engine.GrowthProgram
    refresh: Callable[[int, Ints], None] | None
    in_numpy: bool  # then refresh must be called before every generation


class GrowthPlan:
    """What can be settled about a growth expression before the parameters are known."""

    def __init__(self, growth: GrowthExpression, landscape: Landscape) -> None:
        self._growth, self._landscape = growth, landscape
        self._varies = varies(landscape)
        self._first_scope = scope(landscape, 0)
        self._invariants: dict[Expression, str] = {}
        self._registers = {"N": engine.SIZE_REGISTER, "t": engine.TIME_REGISTER}
        self._steps: list[list[int]] = []
        self._remainder: Expression | None = None
        self._result: int | None = None
        if isinstance(growth, Expression):
            self._remainder = hoist(as_tree(growth), self._invariants)
            for register, name in enumerate(self._invariants.values(), FIRST_INVARIANT_REGISTER):
                self._registers[name] = register
            self._result = self._emit(self._remainder)
        self._instructions = np.array(self._steps if self.compiled else [], np.int64).reshape(-1, 4)

    @property
    def compiled(self) -> bool:
        return self._result is not None

    def _emit(self, node: Expression) -> int | None:
        """The register that will hold a node's value; None if the engine cannot compute it."""
        if isinstance(node, Symbol):
            return self._registers.get(node.name)
        if not isinstance(node, Call) or node.function not in _OPERATIONS:
            return None
        left, right = map(self._emit, node.arguments)
        if left is None or right is None:
            return None
        target = len(self._registers) + len(self._steps)
        self._steps.append([_OPERATIONS[node.function], target, left, right])
        return target

    def invariants(self, parameters: Mapping[str, Any], t: int = 0) -> dict[str, Any]:
        """The parts that hold while the layers do, in the order of their registers."""
        values = evaluate_all(self._invariants, {**parameters, **self._layers(t)})
        return dict(zip(self._invariants.values(), values, strict=True))

    def blank_program(self) -> engine.GrowthProgram:
        """Without a compiled form, the program is empty and its last register is the result."""
        count = len(self._registers) + len(self._steps) if self.compiled else 2
        registers = np.empty((count, self._landscape.habitable.size))
        if self._result is None or self._remainder is None:
            return engine.GrowthProgram(self._instructions, registers, count - 1, False)
        reads_time = "t" in self._remainder.names
        return engine.GrowthProgram(self._instructions, registers, self._result, reads_time)

    def start(self, parameters: Mapping[str, Any]) -> Growth:
        program, known = self.blank_program(), dict(parameters)
        growth = self._growth if self._remainder is None else self._remainder

        def settle(t: int, _: Any = None) -> None:
            known.update(invariants := self.invariants(parameters, t))
            for name, value in invariants.items() if self.compiled else ():
                program.registers[self._registers[name]] = value

        def refresh(t: int, sizes: Ints) -> None:
            if self._varies:
                settle(t)
            program.registers[-1] = self._call(growth, sizes, t, known)

        settle(0)
        if self.compiled:
            return Growth(program, settle if self._varies else None, False)
        return Growth(program, refresh, True)

    def _layers(self, t: int) -> dict[str, Floats]:
        layers = scope(self._landscape, t) if self._varies else dict(self._first_scope)
        del layers["t"]
        return layers

    def _call(
        self, growth: GrowthExpression, sizes: Ints, t: int, parameters: Mapping[str, Any]
    ) -> Floats:
        with np.errstate(all="ignore"):
            means = growth(sizes.astype(float), self._layers(t), t, parameters)
        if means is None or np.shape(means) not in ((), sizes.shape):
            raise InputError(
                f"growth must return one number for each of the {sizes.size} demes, "
                f"not {'None' if means is None else f'shape {np.shape(means)}'}."
            )
        return means

    def check(self, sizes: Ints, t: int, parameters: Mapping[str, Any]) -> None:
        """Raise an InputError that shows where growth from these sizes is not a valid mean."""
        with located("growth"):
            means = np.broadcast_to(self._call(self._growth, sizes, t, parameters), sizes.shape)
        wrong = np.flatnonzero((sizes > 0) & ~((means >= 0) & (means < np.inf)))
        if wrong.size:
            deme = wrong[0]
            layers = {name: values[deme] for name, values in self._landscape.layers(t).items()}
            inputs = listing(f"{k} = {v:g}" for k, v in {"N": sizes[deme], **layers}.items())
            x, y = self._landscape.coordinates[deme]
            here = {**parameters, **layers, "x": x, "y": y, "t": t, "N": sizes[deme]}
            lacking = missing_class(self._growth, here)
            advice = (
                f"{lacking}: add it, or a default."
                if lacking
                else "It must be finite and not negative: look for a logarithm, root or division "
                "out of its domain."
            )
            raise InputError(
                f"growth gives {means[deme]:g} expected offspring in deme "
                f"{self._landscape.label(deme)} at generation {t}, where {inputs}. {advice}"
            )
