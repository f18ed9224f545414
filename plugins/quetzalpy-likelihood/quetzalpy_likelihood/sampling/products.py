"""Products of approximate conditionals (Li and Stephens 2003), for what remains of histories."""

import math

import numpy as np

from quetzalpy.kit import Floats, Ints, kernel, step
from quetzalpy_likelihood.sampling.conditionals import Conditionals
from quetzalpy_likelihood.sampling.histories import Histories, given, signed, unsigned
from quetzalpy_likelihood.sampling.weighted_choice import choose_by_weight


@kernel
def shuffled_products(
    rng: np.random.Generator, histories: Histories, guide: Conditionals
) -> Floats:
    """The log product of each history, whose copies come in a random order."""
    products = np.full(histories.kinds.size, -math.log(len(guide.steps)))
    added, left = np.empty_like(histories.copies[0]), np.empty(histories.copies.shape[1])
    for row in range(products.size):
        alleles, kinds, product = histories.alleles[row], histories.kinds[row], 1.0
        for i in range(kinds):
            added[i], left[i] = 0, histories.copies[row, i]
        for others in range(histories.lineages[row]):
            i = choose_by_weight(left, kinds, rng.random() * (histories.lineages[row] - others))
            if others:
                guiding = guide.probabilities[guide.table[others]]
                product *= given(guide, guiding, alleles[i], alleles, added, kinds) / others
            added[i], left[i] = added[i] + 1, left[i] - 1
            if product < 1e-30:
                products[row], product = products[row] + math.log(product), 1.0
        products[row] += math.log(product)
    return products


@step
def even_product(histories: Histories, row: int, guide: Conditionals, added: Ints) -> float:
    """The log product of one history, in an order that keeps the proportions of its alleles."""
    alleles, copies = histories.alleles[row], histories.copies[row]
    kinds, lineages = signed(histories.kinds[row]), signed(histories.lineages[row])
    total, product = 0.0, 1.0
    for i in range(unsigned(kinds)):
        added[i] = 0
    for others in range(lineages):
        # The next copy is of the allele that is furthest behind; of two such, the shorter.
        best = 0
        for i in range(unsigned(kinds)):
            behind = copies[i] * (others + 1) - added[i] * lineages
            best = max(best, (behind << 20) - (alleles[i] << 10) + signed(i))
        chosen = unsigned(best & 1023)
        if others:
            guiding = guide.probabilities[unsigned(guide.table[unsigned(others)])]
            product *= given(guide, guiding, alleles[chosen], alleles, added, kinds) / others
        added[chosen] += 1
        if product < 1e-30:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)
