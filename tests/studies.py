"""The reference workloads, as the text of study files."""

NEIGHBOURS = '{ kind = "neighbours", m = 0.2 }'

TWO_DEMES = """
[model]
kind = "spatial"
generations = 10
ploidy = 1
loci = 1
landscape = { kind = "graph", demes = ["A", "B"] }
founders = [{ at = "A", size = 10 }]
growth = { kind = "logistic", r = 100, K = "K" }
dispersal = { kind = "matrix", probabilities = [[0.9, 0.1], [0.1, 0.9]] }
sample = [{ at = "B", size = 30 }]

[prior]
K = { kind = "integer-uniform", low = 1, high = 500 }

[[summaries]]
kind = "clusters"
"""


def invasion(
    side=64,
    generations=200,
    loci=10,
    per_site=10,
    dispersal=NEIGHBOURS,
    growth='{ kind = "logistic", r = 1, K = 500 }',
    founders=None,
):
    """A square grid invaded from its centre, and sampled at ten sites on two rows."""
    sites = [(side * (2 * i + 1) // 10, side * j // 4) for j in (1, 3) for i in range(5)]
    sample = ", ".join(f"{{ at = [{x}, {y}], size = {per_site} }}" for x, y in sites)
    return f"""
[model]
kind = "spatial"
generations = {generations}
ploidy = 1
loci = {loci}
landscape = {{ kind = "grid", columns = {side}, rows = {side} }}
founders = {founders or f"[{{ at = [{side // 2}, {side // 2}], size = 100 }}]"}
growth = {growth}
dispersal = {dispersal}
sample = [{sample}]

[[summaries]]
kind = "clusters"
"""


WORKLOADS = {
    "two_demes": TWO_DEMES,
    "invasion": invasion(),
    "invasion_gaussian": invasion(32, dispersal='{ kind = "gaussian", a = 2.12 }'),
    "continent": invasion(500, generations=5000, loci=100, per_site=20),
}
