"""Whether a result can be trusted, judged without any reference."""

import math

import numpy as np

from pinnlm.arrays import Array
from pinnlm.assembly.block import Block
from pinnlm.errors import InputError
from pinnlm.linalg import Cholesky
from pinnlm.training.scaling import rms
from pinnlm.training.state import Snapshot
from pinnlm.training.streams import Stream
from pinnlm.storage.run import Result
from pinnlm.training.supervisor import HIGH_RESIDUAL
from pinnlm.training.uncertainty import estimate_unknowns
from pinnlm.training.weighting import given_sigmas
from pinnlm.training.workbench import Workbench


def check_start(bench: Workbench) -> None:
    """Name the term and the point where the first residual is not finite."""
    system, task = bench.system, bench.task
    residual = system.residual(bench.state.parameters)
    with np.errstate(all="ignore"):
        bad = ~np.isfinite(residual**2)
    if bad.any():
        term = int(system.row_terms[bad].min())
        points = system.points[task.owners[term]]
        where = task.problem.domain.describe(
            points.coordinates[:, bad[system.rows_of(term)].argmax()]
        )
        with task.config.blamed():
            raise InputError(
                f"{task.terms[term].text!r} is not finite at {where} before any training; look for "
                "a division by zero or the log or root of a negative number (a trial form such as "
                "exp(net) keeps a field positive)",
                task.terms[term].key,
            )


def amplification(bench: Workbench, kept: Snapshot) -> float:
    """Return the largest relative change of the fields that a unit change of the residual allows."""
    model, problem = bench.model_of(kept.design), bench.task.problem
    system = bench.held_out_of(model)
    cholesky = Cholesky(model.size)
    if not cholesky.factor_near(system.linearize(kept.parameters).gram, 0.0):
        return math.inf
    points = problem.interior.sample(Stream.PROBES.generator(0), 1000)
    block = Block(model, problem.formulas(problem.trials), points)
    inputs = block.inputs(kept.parameters)
    sizes = np.maximum(rms(block.values(inputs), axis=1), 1e-300)
    transposed = np.empty((model.size, math.prod(block.shape)))
    factors = np.ones(block.shape) / sizes[:, None] / math.sqrt(len(points))
    block.write_jacobian(kept.parameters, inputs, factors, transposed, 0)
    vector = np.random.default_rng(0).normal(size=transposed.shape[1])
    for _ in range(20):
        vector = cholesky.solve(transposed @ (vector / np.linalg.norm(vector))) @ transposed
    return math.sqrt(np.linalg.norm(vector))


def judge(bench: Workbench, kept: Snapshot, result: Result) -> None:
    """Fill in the result's verdict, error bars and warnings."""
    task = bench.task
    result.converged = result.relative_residual <= HIGH_RESIDUAL
    if task.problem.unknowns and task.observations:
        system = bench.held_out_of(bench.model_of(kept.design))
        result.unknowns, notes = estimate_unknowns(
            task, system, kept.parameters, given_sigmas(task)
        )
        result.warnings += notes
