"""Live constants: new values cost no symbolic work, and results don't depend on earlier ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import problem_of

import pinnlm
from pinnlm.expressions import calculus, constants, program, syntax
from pinnlm.expressions.policy import Cache
from pinnlm.problem import features, sharing
from pinnlm.problem.fluxes import fluxes
from pinnlm.support.errors import InputError

ROD = {
    "domain": {"x": [0, 1]},
    "fields": ["u"],
    "equations": ["u_xx = a*u"],
    "conditions": {"x = 0": "u = b", "x = 1": "u_x = 0"},
}
# The constants a and b, in each role that they can have.
ROLES = [
    {},
    {"equations": ["a*u_xx + u_x = b*u**2"]},
    {"equations": ["a*(u_xx + u) - b*u_xx = 1"]},
    {"equations": ["u_xx = u**a + x**b"]},
    {"equations": ["u_xx = log(a)*u + 1/(a - b) + sqrt(b)"]},
    {"equations": ["diff((2 + a*heaviside(x - b/4))*u_x, x) = 1"]},
    {"equations": ["u_xx = exp(-(100*a*(x - 0.3))**2) + b*abs(x - 0.5)"]},
    {"equations": ["u_xx = integral(a*u) + u(x=b/4)"]},
    {"domain": {"x": [0, "1 + a"]}, "conditions": {"x = 0": "u = b", "x = a + 1": "u = 0"}},
    {"domain": {"x": [0, "inf"]}, "equations": ["u_xx = a*u + exp(-(x - b)**2)"]},
    {"fields": {"u": {"trial": "b + a*x*net"}}},
    {"fields": {"u": {"complex": True}}, "equations": ["u_xx = (a + i*b)*u"]},
    {"constants": {"c": "a*b + 1", "f": "c*x**a"}, "equations": ["c*u_xx = f"]},
    {
        "parts": {"left": "x < 0.5", "right": "x > 0.5"},
        "constants": {"k": {"left": "a", "right": "b"}},
        "equations": ["diff(k*u_x, x) = 1"],
    },
]
NUMBERS = st.sampled_from([0, 1, 2, -1, 0.5, 1.5])
VALUES = st.tuples(NUMBERS, NUMBERS)


def config_of(role, a, b):
    return ROD | role | {"constants": role.get("constants", {}) | {"a": a, "b": b}}


def written_out(role, a, b):
    """The same config, with constants that can't be live, since they name a coordinate."""
    return config_of(role, f"{a} + 0*x", f"{b} + 0*x")


class _Inputs(dict):
    """The same values for each symbol in every problem. Sites differ in name, and count as one."""

    def __missing__(self, name):
        assert not name.startswith("constant:")
        seed = list((name[:4] if name.startswith("site:") else name).encode())
        return np.random.default_rng(seed).uniform(0.1, 0.9, 3)


def numbers_of(formulas):
    inputs = _Inputs({"part:0": np.array([0, 1, 0])})
    rows = [*formulas.values(inputs), *formulas.partials[1](inputs)]
    inner = sorted(value for own in formulas.readings for value in numbers_of(own.inner))
    return [float(value) for row in rows for value in np.broadcast_to(row, 3)] + inner


def outcome(config):
    """Return all that is discrete in a problem, and all its numbers; or its message."""
    try:
        problem = problem_of(config)
        found = fluxes(problem)
    except InputError as error:
        return str(error), []
    all_formulas = [group.formulas for group in problem.groups]
    all_formulas.append(problem.formulas([flux.expression for flux in found]))
    numbers = [*problem.domain.high, *features.planes(problem)[0]]
    numbers += features.steep_cells(problem).low.ravel().tolist()
    numbers += [value for formulas in all_formulas for value in numbers_of(formulas)]
    return [(own.jets, own.is_linear, own.partials[0]) for own in all_formulas], numbers


@pytest.mark.parametrize("role", ROLES)
@settings(max_examples=4, deadline=None)
@given(before=st.lists(VALUES, min_size=1, max_size=2), values=VALUES)
@example(before=[(2, 1.5)], values=(1, 1))
@example(before=[(2, 1.5)], values=(0, 2))
@example(before=[(0, 0), (2, 1.5)], values=(1.5, 0.5))
def test_a_problem_is_that_of_its_numbers_whatever_came_before(role, before, values):
    sharing.forget()
    fresh = outcome(config_of(role, *values))
    sharing.forget()
    for own in before:
        outcome(config_of(role, *own))
    assert repr(outcome(config_of(role, *values))) == repr(fresh)
    structure, numbers = outcome(written_out(role, *values))
    assert fresh[0] == structure
    # The two differ in the order of a few operations on numbers below ten.
    assert fresh[1] == pytest.approx(numbers, rel=1e-12, abs=1e-12, nan_ok=True)


@pytest.fixture
def symbolic_work(monkeypatch):
    """A list that gets an entry for each parse, derivative and compiled program."""
    done = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a: (done.append(name), original(*a))[1])

    count(syntax, "tokenize")
    count(calculus.Calculus, "_partial")
    count(program.Program, "__init__")
    return done


def test_new_values_cost_no_symbolic_work_in_a_whole_solve(symbolic_work):
    config = ROD | {"outputs": {"loss": "b*u_x(x=0)"}, "tolerance": 1e-8}
    sharing.forget()
    pinnlm.solve(config | {"constants": {"a": 2, "b": 3}}, threads=1)
    assert symbolic_work
    symbolic_work.clear()
    run = pinnlm.solve(config | {"constants": {"a": 2.25, "b": 5}, "name": "next"}, threads=1)
    assert symbolic_work == []
    assert run.result.outputs["loss"].value == pytest.approx(-25 * 1.5 * np.tanh(1.5), rel=1e-6)


def test_a_new_end_or_widening_costs_no_derivatives(symbolic_work):
    ends, unbounded = problem_of(config_of(ROLES[8], 1, 1)), problem_of(config_of(ROLES[9], 1, 1))
    symbolic_work.clear()
    assert ends.with_constants({"a": 2}).domain.high == [3]
    assert unbounded.changed(widening=4).domain.high == 4 * unbounded.domain.high
    assert "_partial" not in symbolic_work and ends.domain.high == [2]


def test_with_constants_leaves_the_problem_as_it_was():
    problem = problem_of(ROD | {"constants": {"b": 2}, "unknowns": {"a": {"initial": 1}}})
    before, known = numbers_of(problem.groups[1].formulas), problem.with_constants({"a": 3, "b": 4})
    assert not known.unknowns and known.equations.formulas.is_linear
    expected = problem_of(config_of({}, 3, 4))
    for own, other in zip(known.groups, expected.groups, strict=True):
        assert numbers_of(own.formulas) == numbers_of(other.formulas)
    assert numbers_of(problem.groups[1].formulas) == before and problem.unknowns
    with pytest.raises(InputError, match="'bb' is no constant or unknown; did you mean 'b'"):
        problem.with_constants({"bb": 1})


def test_a_table_with_other_rows_is_another_problem():
    def source_at_zero(values):
        table = {"of": ["x"], "data": {"x": [0, 1], "f": values}, "interpolation": "linear"}
        config = config_of({"functions": {"f": table}}, 1, 1)
        return problem_of(config).quantity("a*f(x)").values({"x": np.zeros(1)})[0]

    assert [source_at_zero(values) for values in ([1, 2], [3, 2])] == [1, 3]


def test_threads_and_a_full_memory_change_nothing(monkeypatch):
    configs = [config_of(ROLES[3], a, b) for a in (0, 1, 2) for b in (0.5, 2)]
    expected = [repr(outcome(config)) for config in configs]
    monkeypatch.setattr(constants, "CACHE", Cache(entries=40))
    sharing.forget()
    with ThreadPoolExecutor(3) as pool:
        assert list(map(repr, pool.map(outcome, configs * 2))) == expected * 2


def test_a_refusal_is_given_again():
    config = {"domain": {"x": [0, 1], "t": [0, 1]}, "region": {"wedge": "x < 0.5 + t/4"}}
    problem = problem_of(config_of(config | {"conditions": {}}, 1, 1))
    for _ in range(2):
        with pytest.raises(InputError, match="Leibniz"):
            problem.quantity("diff(integral(a*u), t)")
