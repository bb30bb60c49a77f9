"""Optimizers. They know a least-squares interface, and nothing of differential equations."""

from pinnlm.optimizers.gradient_methods import BFGS, LBFGS, Adam
from pinnlm.optimizers.interface import Optimizer
from pinnlm.optimizers.lm import TunedLM
from pinnlm.optimizers.lm_classic import ClassicLM

METHODS: dict[str, type[Optimizer]] = {
    "lm": TunedLM,
    "lm-classic": ClassicLM,
    "bfgs": BFGS,
    "lbfgs": LBFGS,
    "adam": Adam,
}
