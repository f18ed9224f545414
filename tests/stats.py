"""Seeded comparisons, with tolerances from standard errors."""

import numpy as np
from scipy import stats

Z = 4  # standard errors: a correct sampler fails one comparison in 16,000
SMALLEST_P = 1e-4


def z_score(sample, expected, expected_se=0.0):
    sample = np.asarray(sample, float)
    return (sample.mean() - expected) / np.hypot(stats.sem(sample), expected_se)


def z_between(first, second):
    return z_score(first, np.mean(second), stats.sem(np.asarray(second, float)))


def assert_mean(sample, expected, expected_se=0.0):
    assert abs(z_score(sample, expected, expected_se)) < Z, (np.mean(sample), expected)


def assert_mean_of_few(sample, expected):
    """Student's test, for a standard error that is itself estimated from a few runs."""
    assert stats.ttest_1samp(sample, expected).pvalue > SMALLEST_P, (np.mean(sample), expected)


def assert_same_mean(first, second, name=""):
    assert abs(z_between(first, second)) < Z, (name, np.mean(first), np.mean(second))


def assert_frequencies(counts, probabilities):
    """A chi-squared test, in which rare outcomes are pooled and impossible ones must not occur."""
    counts, probabilities = np.ravel(counts), np.ravel(probabilities)
    assert not counts[probabilities == 0].any()
    expected = probabilities / probabilities.sum() * counts.sum()
    rare = expected < 10
    pooled = [np.append(values[~rare], values[rare].sum()) for values in (counts, expected)]
    possible = pooled[1] > 0
    assert possible.sum() > 1
    assert stats.chisquare(pooled[0][possible], pooled[1][possible]).pvalue > SMALLEST_P
