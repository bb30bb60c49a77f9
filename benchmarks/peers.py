"""The Burgers residual and its Jacobian by automatic differentiation, in the paper's order."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

VISCOSITY = 0.01 / math.pi
WIDTHS = (2, 25, 25, 1)


def residual_in(library: Any, jvp: Callable[..., Any], centred: bool) -> Callable[..., Any]:
    """Return residual(weights, x, t) at one point. Forward mode is the fastest for u's derivatives.

    `centred` maps t onto [−1, 1], as pinnlm's scaling does.
    """

    def solution(weights: Any, x: Any, t: Any) -> Any:
        values, start = library.stack([x, 2 * t - 1 if centred else t]), 0
        for inputs, outputs in pairwise(WIDTHS):
            layer = weights[start : start + (inputs + 1) * outputs].reshape(inputs + 1, outputs)
            values, start = values @ layer[:-1] + layer[-1], start + (inputs + 1) * outputs
            values = library.tanh(values) if outputs > 1 else values[0]
        return values * (1 - x**2) * t - library.sin(math.pi * x)

    def residual(weights: Any, x: Any, t: Any) -> Any:
        one = library.ones_like(x)

        def along_x(at: Any) -> Any:
            return jvp(lambda s: solution(weights, s, t), (at,), (one,))

        (u, u_x), (_, u_xx) = jvp(along_x, (x,), (one,))
        u_t = jvp(lambda s: solution(weights, x, s), (t,), (one,))[1]
        return u_t + u * u_x - VISCOSITY * u_xx

    return residual


def jax_functions(centred: bool) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return the compiled residuals and Jacobian, each of (weights, x, t)."""
    import jax

    jax.config.update("jax_enable_x64", True)
    residual = residual_in(jax.numpy, jax.jvp, centred)
    return tuple(jax.jit(jax.vmap(f, (None, 0, 0))) for f in (residual, jax.grad(residual)))


def torch_jacobian() -> Callable[..., Any]:
    import torch
    from torch import func

    rows = func.vmap(func.grad(residual_in(torch, func.jvp, False)), (None, 0, 0), chunk_size=1000)
    return lambda *arrays: rows(*map(torch.from_numpy, arrays))
