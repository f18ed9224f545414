"""Named growth expressions."""

import attrs

from quetzalpy.expression.fields import Quantity, Range, quantity
from quetzalpy.expression.functions import N, where
from quetzalpy.expression.nodes import Expression, as_tree


@attrs.frozen(eq=False, order=False)
class Logistic(Expression):
    """Expected offspring N (1 + r) / (1 + r N / K), and none where K <= 0.

    The growth rate r and the carrying capacity K, in individuals per deme, may vary in place and
    time. This is an expression, so it can be part of a larger one.
    """

    r: Quantity = quantity(Range(-1))
    K: Quantity = quantity(Range(infinite=True))

    def _tree(self) -> Expression:
        r, K = as_tree(self.r), as_tree(self.K)
        # The test on K stays apart from N, so that it is made once per simulation.
        barren = K <= 0
        fertility, crowding = where(barren, 0, 1 + r), where(barren, 0, r / K)
        return N * fertility / (1 + crowding * N)
