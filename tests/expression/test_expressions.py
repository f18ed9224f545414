import dataclasses
import pickle

import attrs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import quetzalpy as qz
from quetzalpy.expression.binding import bind

A, B = qz.param("a"), qz.param("b")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * a ** 2", 19),
        ("-a ** 2", -9),
        ("2 ** -1", 0.5),
        ("(a - b) / 2 % 3", 2.5),
        ("1 < a <= 3", 1),
        ("(a > 1) + (b > 1) - (a == 3)", 1),
        ("a > 5 or not b != 4", 1),
        ("10 if a > b and b > 0 else 20", 20),
        ("max(a, b) + min(a, b) + clip(9, a, b)", 11),
        ("exp(log(a)) + sqrt(b) + abs(-1) + cos(pi)", 5),
        ("a +\n  b", 7),
    ],
)
def test_text_is_read_as_python_would(text, expected):
    assert qz.parse(text).evaluate({"a": 3, "b": 4}) == pytest.approx(expected)


def test_operators_and_text_build_the_same_formula():
    built = A * qz.exp(-(((qz.x - 1500) / B) ** 2)) + qz.where(qz.t > 3, 1 / qz.N, 0)
    assert built == qz.parse("a * exp(-((x - 1500) / b)**2) + where(t > 3, 1 / N, 0)")
    assert built.names == {"a", "b", "x", "t", "N"}
    assert qz.parse(str(built)) == built == pickle.loads(pickle.dumps(built))


def test_equality_builds_a_test_and_still_lets_components_be_compared():
    cover = np.array([1, 2, 1])
    assert qz.where(A == 1, 200, 10).evaluate({"a": cover}).tolist() == [200, 10, 200]
    assert ((A != 1) + ~(A > 0)).evaluate({"a": cover}).tolist() == [0, 1, 0]
    assert qz.Gaussian(2 * A) == qz.Gaussian("2 * a") != qz.Gaussian(2 * B)


def test_a_numpy_number_on_the_left_gives_an_expression():
    assert np.float64(2) * A == 2 * A


def test_text_can_name_terms_built_in_python():
    assert qz.parse("2 * niche", niche=A + 1) == 2 * (A + 1)


def test_an_expression_cannot_be_mistaken_for_a_truth_value():
    with pytest.raises(TypeError, match="no truth value"):
        max(A, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a ^ 2", r'written "\*\*"'),
        ("epx(a)", 'Did you mean "exp"'),
        ("exp(a, b)", "takes 1 argument"),
        ("a *", "invalid syntax"),
        ("", "invalid syntax"),
        ("a.real", "only numbers, names"),
        ("a[0]", "only numbers, names"),
        ("'text'", "only numbers, names"),
        ("open('notes.txt')", "only numbers, names"),
        ("(lambda: 1)()", "only numbers, names"),
        ("1" + " + 1" * 200, "nested more than 100"),
        ("a" * 20_000, "the limit is 10000"),
    ],
)
def test_anything_else_is_refused_with_the_cause(text, message):
    with pytest.raises(qz.InputError, match=message):
        qz.parse(text)


@given(st.text("ab01 .,+-*/%<>=!()[]_'\\\0\né", max_size=20))
def test_any_text_gives_a_number_or_a_clear_error(text):
    try:
        expression = qz.parse(text)
    except qz.InputError as error:
        assert str(error).startswith('In "')
    else:
        assert np.ndim(expression.evaluate(dict.fromkeys(expression.names, 2))) == 0


def test_a_huge_power_overflows_at_once():
    assert qz.parse("9 ** 9 ** 9 ** 9").evaluate({}) == np.inf


def test_a_name_without_a_value_suggests_the_nearest():
    with pytest.raises(qz.InputError, match='Did you mean "elevation"'):
        qz.parse("elevaton").evaluate({"elevation": 1})


@pytest.mark.parametrize("decorate", [attrs.frozen, dataclasses.dataclass])
def test_binding_puts_numbers_in_a_users_own_class(decorate):
    @decorate
    class Part:
        scale: float
        inner: tuple

    bound = bind(Part(2 * A, (qz.Site("here", "b"), A * qz.x)), {"a": 3, "b": 4})
    assert bound == Part(6, (qz.Site("here", 4), 3 * qz.x))


def test_a_value_is_checked_once_it_is_known():
    with pytest.raises(qz.InputError, match="a must be a finite number above 0, not -1"):
        bind(qz.Gaussian("a - 2"), {"a": 1})
