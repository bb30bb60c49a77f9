"""All that changes during training, the phase aside. A resumed run needs no more."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from pinnlm.geometry.places import Points
from pinnlm.neural.training.collocation import Collocation
from pinnlm.neural.training.defaults import Design
from pinnlm.neural.training.weighting import Weighting
from pinnlm.support.arrays import Array
from pinnlm.support.tree import in_order, numbered
from pinnlm.training.trainer import Clock


@dataclass(frozen=True)
class Snapshot:
    """Weights that training may return to."""

    design: Design
    parameters: Array
    loss: float  # the paper's, on the training points and on the held-out ones
    held_out_loss: float
    held_out: Array  # each term's typical square residual there; see System.typical_losses
    relative_weights: Array
    damping: float


@dataclass
class State:
    design: Design
    parameters: Array
    scales: dict[str, Array]  # the networks' `offsets` and `sizes`, and the unknowns' `steps`
    weighting: Weighting
    collocation: Collocation = field(default_factory=Collocation)
    clock: Clock = field(default_factory=Clock)
    optimizer: dict[str, Any] = field(default_factory=dict)
    best: Snapshot | None = None
    calibration: float = 1.0  # the error over the relative residual, when it was last estimated

    def to_tree(self) -> dict[str, Any]:
        tree = asdict(self)
        tree["collocation"]["points"] = numbered(tree["collocation"]["points"])
        for holder in filter(None, (tree, tree["best"])):
            holder["design"]["hidden"] = list(holder["design"]["hidden"])
        return tree

    @staticmethod
    def from_tree(tree: dict[str, Any]) -> "State":
        best = tree.get("best")
        points = [Points(**entry) for entry in in_order(tree["collocation"]["points"])]
        converted: dict[str, Any] = {
            "design": _design(tree["design"]),
            "weighting": Weighting(**tree["weighting"]),
            "collocation": Collocation(**tree["collocation"] | {"points": points}),
            "clock": Clock(**tree["clock"]),
            "best": best and Snapshot(**best | {"design": _design(best["design"])}),
        }
        return State(**tree | converted)


def _design(tree: dict[str, Any]) -> Design:
    return replace(Design(**tree), hidden=tuple(map(int, tree["hidden"])))
