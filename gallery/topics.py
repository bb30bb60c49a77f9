"""Under which heading each example stands, and what its picture shows."""

from typing import NamedTuple

from pinnlm import Config

FITTING, OTHER = "Fitting", "Other problems"
TOPICS = {
    "Heat": ["heat", "coating", "fin"],
    "Waves": ["string", "drum", "membrane", "kdv"],
    "Flow": ["viscous_shock", "cylinder", "wake", "duct"],
    "Elasticity": ["cantilever", "hole", "plate", "creep"],
    "Quantum modes": ["morse", "dot", "wave_packet"],
    "Kinetics": ["enzyme", "front", "oxide", "infusion", "blowflies"],
    FITTING: ["cooling", "doses", "rate_law"],
    OTHER: [],
}


class Picture(NamedTuple):
    """The options of `pinnlm plot` that draw it."""

    quantities: tuple[str, ...] = ()
    at: tuple[str, ...] = ()


# The other examples get what `pinnlm plot` draws by default.
PICTURES = {
    "drum": Picture(at=("t=0.2", "t=0.8")),
    "cylinder": Picture(("sqrt(phi_x**2 + phi_y**2)",)),
    "wake": Picture(("u", "v")),
    "hole": Picture(("sxx",)),
    "wave_packet": Picture(("abs(psi)**2", "re(psi)")),
    "oxide": Picture(("c",)),
    "source": Picture(("f",)),
}


def arranged(configs: dict[str, Config]) -> dict[str, list[str]]:
    """Return the examples under each heading. Those that `TOPICS` leaves out come last."""
    found = {topic: [name for name in names if name in configs] for topic, names in TOPICS.items()}
    listed = {name for names in found.values() for name in names}
    for name in sorted(configs.keys() - listed):
        found[FITTING if configs[name].observations else OTHER].append(name)
    return {topic: names for topic, names in found.items() if names}
