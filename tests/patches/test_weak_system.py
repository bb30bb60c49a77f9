"""The matrices of weak rows, against their residual and against the theory."""

from dataclasses import replace

import numpy as np
import pytest
from bounds import ROUNDING
from hypothesis import given, settings
from hypothesis import strategies as st
from manufactured import elasticity
from support import space_of

from pinnlm.optimizers.newton import newton
from pinnlm.patches.weak.solved import WeakSolved, weak_system
from pinnlm.sparse.ordering import agglomerated

BOX = {"x": [0, 2], "y": [0, 1], "z": [0, 0.5]}


def uneven(space, seed):
    """Return zero fields on patches of several sizes and degrees."""
    rng, partition = np.random.default_rng(seed), space.weak_layout.first()
    partition = space.weak_layout.halved(partition, rng.random(partition.low.shape) < 0.5)
    return space.blank(replace(partition, degrees=rng.integers(2, 5, partition.low.shape)))


def diffusion(axes, **more):
    flux = " + ".join(f"diff((2 + x*y)*u_{a} + u_x/3 + y*u, {a})" for a in axes)
    conditions = {"x = 0": "u = 1", "boundary, x > 0": "u_n + 2*u = y"}
    config = {"domain": {a: BOX[a] for a in axes}, "fields": ["u"], "conditions": conditions}
    return config | {"equations": [f"{flux} = 9*u_y + x"]} | more


def solid(axes, region):
    constants, equations = elasticity(axes)
    fields = list("uvw"[: len(axes)])
    conditions = {"x = 0": [f"{f} = 0" for f in fields], "boundary, x > 0": [f"t{a} = 1" for a in axes]}  # fmt: skip
    config = {"domain": {a: BOX[a] for a in axes}, "fields": fields, "conditions": conditions}
    constants = {name: text for name, text in constants.items() if name.islower()}
    return config | {"constants": constants, "equations": equations, "region": {"r": region}}


LINEAR = {
    "a plane": diffusion("xy"),
    "a block": diffusion("xyz"),
    "curved parts": diffusion("xy", parts={"a": "x**2 + y**2 < 0.5", "b": "x**2 + y**2 > 0.5"}),
    "a wedge": solid("xyz", "x + y + z < 2"),
}


@pytest.mark.parametrize("config", LINEAR.values(), ids=LINEAR)
def test_the_factor_undoes_the_residual_and_its_transpose_is_the_adjoint(config):
    space = space_of(config)
    with np.errstate(all="ignore"):
        found = WeakSolved(space, uneven(space, 0), 1e-8)
    change, other = np.random.default_rng(1).standard_normal((2, len(found.state)))
    image = found.residual(change) - found.residual(0 * change)
    bound = 1e6 * ROUNDING  # the condition number of so few patches
    assert found.jacobian(image) == pytest.approx(change, abs=bound)
    assert found.jacobian(other, True) @ image == pytest.approx(other @ change, abs=bound)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.05, 1.5), st.floats(-6, 0), st.integers(0, 99))
def test_each_element_of_a_solid_is_stable_and_free_only_to_move_rigidly(angle, digits, seed):
    """The cut passes a corner of the patches by as little as a millionth."""
    region = f"{np.cos(angle)}*(x - 1) + {np.sin(angle)}*(y - 0.5) < {10**digits}"
    space = space_of(solid("xy", region))
    with np.errstate(all="ignore"):
        system = weak_system(space, uneven(space, seed), 1e-8)
        mesh = system.mesh
        local = system.linearized(np.zeros(mesh.weights + mesh.traces))
    assert mesh.gap() < 1e-10
    for patch in range(mesh.model.patches):
        matrix = -system.element(patch, local, 0)
        roots = np.sqrt(matrix.diagonal())
        values = np.linalg.eigvalsh(matrix / roots / roots[:, None])
        assert values[0] > -1e4 * ROUNDING and values[3] > 1e4 * ROUNDING


def test_the_iteration_restores_a_mode_for_which_the_factor_is_far_too_stiff():
    stiffness, loads = np.array([1e-4, 1.0, 2.0]), np.array([1e-4, 1.0, 1.0])
    found = newton(
        lambda state: stiffness * state - loads,
        lambda _: lambda right: right / np.array([1.0, 1.0, 2.0]),
        np.zeros(3),
        np.ones_like,
        1e-9,
        is_linear=True,
    )
    assert found.state == pytest.approx(loads / stiffness, rel=1e-9)


def test_damping_leads_newtons_method_home_from_afar():
    found = newton(np.arctan, lambda at: lambda r: r * (1 + at**2), np.array([30.0]), np.ones_like, 1e-12, False)  # fmt: skip
    assert abs(found.state[0]) < 1e-12


def test_merging_orders_every_element_once_and_children_first():
    pairs = np.array([[0, 1, 2, 4, 4], [1, 2, 3, 5, 4]])  # two pieces, and one alone
    children, leaves = agglomerated(7, pairs, np.array([9, 1, 9, 3, 2]))
    inner = np.flatnonzero(children[:, 0] >= 0)
    assert sorted([*leaves, *inner]) == list(range(13))
    assert sorted(children[inner].ravel()) == list(range(12)) and (children[inner, 1] == inner - 1).all()  # fmt: skip
    assert sorted(leaves[[0, 1]]) in map(sorted, children.tolist())
