"""The three ways to run the paper's studies."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import pinnlm
from pinnlm.neural.training import defaults, starts
from pinnlm.problem.problem import Problem
from pinnlm.solving.starts import prepare
from pinnlm.studies import Study, load_study
from pinnlm.support.linalg import own_threads

ROOT = Path(__file__).parents[1]
STUDIES = {path.stem: path for path in sorted((ROOT / "configs/paper/studies").glob("*.yaml"))}
TARGETS = {"full": "paper", "quick": "paper-quick", "tiny": "paper-tiny"}  # of make
_QUICK_SECONDS = 120


def study_under(protocol: str, name: str) -> tuple[Study, str]:
    """Return a study, and a sentence that states its protocol."""
    kind, problem = name.split("-")
    overrides: dict[str, Any] = {}
    if protocol == "full":
        text = "The paper's protocol: 4000 iterations for LM and 20,000 for the others."
    elif protocol == "tiny":
        overrides = {"collocation.points": 100, "optimizer.max_seconds": 0.05}
        text = "A check that the study runs: 100 points, and 0.05 s a run."
    elif kind == "depths":
        overrides = {"collocation.points": 2500, "optimizer.max_iterations": 3000}
        text = "L-BFGS for 3000 iterations on 2500 points. The paper's has 20,000 on 10,000."
    elif kind == "optimizers":
        overrides = {"optimizer.max_seconds": _QUICK_SECONDS}
        text = f"The paper's protocol, with each run stopped after {_QUICK_SECONDS} s."
    else:
        tuned = pinnlm.load(ROOT / "configs" / f"{problem}.yaml").to_data()
        overrides = {key: tuned[key] for key in ("scaling", "collocation", "optimizer")}
        overrides["network.init"] = tuned["network"]["init"]
        text = (
            f"The tuned `lm` of `configs/{problem}.yaml`: {tuned['collocation']['points']} "
            f"adaptive points, and at most {tuned['optimizer'][0]['max_iterations']} iterations. "
            "The paper's figures are for its own LM, with 4000 iterations."
        )
    if kind == "optimizers":
        text += (
            " `lm-classic` is the paper's LM, and L-BFGS keeps 100 pairs. The row `lm` is the tuned"
            f" method of `configs/{problem}.yaml`, and its loss is on other points."
        )
    return load_study(STUDIES[name], overrides), text


def stopped_early(study: Study, stops: Mapping[str, int]) -> Study:
    """Return the study with other budgets of iterations, by method. Its runs keep their files."""
    variations = []
    for variation in study.variations:
        (stage,) = variation.config.optimizer
        if stage.method in stops:
            variation = replace(
                variation, config=_with(variation.config, max_iterations=stops[stage.method])
            )
        variations.append(variation)
    return replace(study, variations=variations)


def _with(config: pinnlm.Config, **settings: int) -> pinnlm.Config:
    (stage,) = config.optimizer
    return config.model_copy(update={"optimizer": [stage.model_copy(update=settings)]})


def expected_seconds(config: pinnlm.Config) -> float:
    """Time a few iterations, and scale to the budget. A run may stop sooner."""
    (stage,) = config.optimizer
    with own_threads() as team:
        task, _ = prepare(Problem(_with(config, narrow_iterations=0)), [])
        clock = [progress.seconds for progress in islice(starts.start(task, team).steps(), 5)]
    each = (clock[-1] - clock[0]) / max(1, len(clock) - 1)
    return min(each * defaults.iteration_budget(task, stage), stage.max_seconds or float("inf"))
