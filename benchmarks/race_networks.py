"""The race's solvers that train one network. Each reports to a stopwatch as it goes."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize

from benchmarks import peers
from benchmarks.common import burgers
from benchmarks.stopwatch import Stopwatch
from pinnlm.neural.training.phases import NarrowStart
from pinnlm.support.arrays import Array
from pinnlm.support.linalg import Team, own_threads

# The peers get pinnlm's own first weights and input scaling, and 10,000 well-spread points.
FIXED = {"collocation": {"points": 10_000, "sampler": "sobol"}, "optimizer": "lm-classic"}
SCIMBA_POINTS = 5000
SCIMBA_OPTIONS = {
    "linesearch": "armijo",
    "adaptive_matrix_regularization": True,
    "matrix_regularization": 1e-2,
}


def single(overrides: dict[str, Any], watch: Stopwatch, seed: int) -> None:
    with own_threads() as team:
        trainer = burgers(team, "burgers", seed=seed, **overrides)
        watch.start()
        for _ in trainer.steps():
            # The race is for the whole network.
            watch.counts_from += isinstance(trainer.phase, NarrowStart)
            watch.record_weights(trainer.fit.model, trainer.state.parameters)


def precise(watch: Stopwatch, seed: int) -> None:
    """configs/burgers_precise.yaml to its end, with its closing steps and its verdict."""
    with own_threads() as team:
        trainer = burgers(team, "burgers_precise", seed=seed)
        watch.start()
        for _ in trainer.steps():
            watch.record_weights(trainer.fit.model, trainer.state.parameters)
        watch.record_weights(*trainer.outcome(trainer.stop).solutions[0])


def _jax_problem(watch: Stopwatch, seed: int) -> tuple[Any, Any, Array, Callable[[Array], None]]:
    trainer = burgers(Team(1), "burgers", seed=seed, **FIXED)
    model, weights = trainer.fit.model, trainer.state.parameters
    model.sizes[:] = 1.0  # the peers' network has no factor on its output
    x, t = trainer.state.collocation.points[0].coordinates
    residual, jacobian = (lambda w, f=f: np.asarray(f(w, x, t)) for f in peers.jax_functions(True))
    residual(weights), jacobian(weights)
    return residual, jacobian, weights, partial(watch.record_weights, model)


def jax_lm(watch: Stopwatch, seed: int) -> None:
    """LM with geodesic acceleration and damping ÷3, ×2, as Transtrum and Sethna advise."""
    residual, jacobian, weights, record = _jax_problem(watch, seed)
    watch.start()
    damping, values = 1.0, residual(weights)
    while True:
        rows = jacobian(weights)
        gram = scipy.linalg.blas.dsyrk(1.0, rows.T)
        pull = partial(scipy.linalg.blas.dgemv, 1.0, rows.T)  # all in one BLAS, with one pool
        while True:
            factor = scipy.linalg.cho_factor(gram + damping * np.eye(len(gram)), check_finite=False)
            velocity = -scipy.linalg.cho_solve(factor, pull(values), check_finite=False)
            ahead = (residual(weights + 0.1 * velocity) - values) / 0.1
            bend = 20 * (ahead - pull(velocity, trans=1))
            step = velocity - scipy.linalg.cho_solve(factor, pull(bend), check_finite=False) / 2
            if np.square(trial := residual(weights + step)).sum() < np.square(values).sum():
                break
            damping *= 2
        weights, values, damping = weights + step, trial, damping / 3
        record(weights)


def least_squares(watch: Stopwatch, seed: int) -> None:
    residual, jacobian, weights, record = _jax_problem(watch, seed)
    watch.start()
    scipy.optimize.least_squares(
        residual, weights, lambda w: record(w) or jacobian(w), ftol=None, xtol=None, gtol=1e-15
    )


def deepxde(watch: Stopwatch, seed: int) -> None:
    """Its own Burgers recipe, with the trial form built in."""
    os.environ["DDE_BACKEND"] = "pytorch"
    import deepxde as dde
    import torch

    def equation(at: Any, u: Any) -> Any:
        u_x, u_t = (dde.grad.jacobian(u, at, j=axis) for axis in (0, 1))
        return u_t + u * u_x - peers.VISCOSITY * dde.grad.hessian(u, at, i=0, j=0)

    def trial(at: Any, net: Any) -> Any:
        return net * (1 - at[:, :1] ** 2) * at[:, 1:] - torch.sin(math.pi * at[:, :1])

    class Recording(dde.callbacks.Callback):
        def on_epoch_end(self) -> None:
            if self.model.train_state.step % 50 == 0 or self.model.opt_name != "adam":
                watch.record(
                    lambda: model.net(torch.from_numpy(watch.points)).detach().numpy()[:, 0]
                )

    watch.points = np.ascontiguousarray(watch.points.T)
    dde.config.set_default_float("float64")
    dde.config.set_random_seed(seed)
    dde.optimizers.set_LBFGS_options(maxiter=10**6, gtol=0)
    dde.optimizers.LBFGS_options.update(iter_per_step=100, fun_per_step=125)
    domain = dde.geometry.GeometryXTime(dde.geometry.Interval(-1, 1), dde.geometry.TimeDomain(0, 1))
    network = dde.nn.FNN(list(peers.WIDTHS), "tanh", "Glorot normal")
    network.apply_output_transform(trial)
    model = dde.Model(dde.data.TimePDE(domain, equation, [], num_domain=2540), network)
    model.compile("adam", lr=1e-3)
    watch.start()
    model.train(iterations=1000, callbacks=[Recording()], display_every=10**6)
    model.compile("L-BFGS")
    model.train(callbacks=[Recording()], display_every=10**6)


def scimba(redraws: bool, watch: Stopwatch, seed: int) -> None:
    """Its own Burgers model and energy natural gradient on JAX, with the trial form built in."""
    import jax
    from scimba_jax.domains.meshless_domains.domains_1d import Segment1D
    from scimba_jax.nonlinear_approximation.approximation_spaces import approximation_spaces
    from scimba_jax.nonlinear_approximation.integration import monte_carlo, monte_carlo_time
    from scimba_jax.nonlinear_approximation.networks.mlp import MLP
    from scimba_jax.nonlinear_approximation.numerical_solvers.projectors import Projector
    from scimba_jax.physical_models.temporal_pde.viscous_burgers import ViscousBurgers1D

    def centred(t: Any, x: Any) -> Any:
        return (jax.numpy.concatenate([2 * t - 1, x], axis=-1),)

    def trial(net: Any, t: Any, x: Any) -> Any:
        return net * (1 - x**2) * t - jax.numpy.sin(math.pi * x)

    key, first = jax.random.split(jax.random.PRNGKey(seed))
    segment, times = Segment1D((-1.0, 1.0), is_main_domain=True), (0.0, 1.0)
    model = ViscousBurgers1D(segment, times, bc="strong", ic="strong", sigma=peers.VISCOSITY)
    network = MLP(2, 1, peers.WIDTHS[1:-1], key=first)
    space = approximation_spaces.ApproximationSpace(
        {"x": 1}, [(network, "scalar", None)], "t_x", centred, trial
    )
    samplers = [monte_carlo_time.UniformTimeSampler(times), monte_carlo.DomainSampler(segment)]
    sampler = monte_carlo.TensorizedSampler(samplers, "t_x", bc=False, ic=False)
    projector = Projector(model, space, sampler, **SCIMBA_OPTIONS)
    step, optimizer = projector.build_one_step_optim(SCIMBA_POINTS), projector.optimizer
    values = jax.jit(projector.evaluator.evaluate_variables)
    x, t = watch.points[:, :, None]
    warm = space, key, optimizer
    for _ in range(2):  # the second step compiles again, as its arguments' types have settled
        warm = jax.block_until_ready(step(*warm)[1:])
    watch.start()
    while True:
        space, following, optimizer = jax.block_until_ready(step(space, key, optimizer)[1:])
        key = following if redraws else key
        watch.record(lambda space=space: np.ravel(values(space, t, x)))
