"""The keys of a config and their types. The descriptions become the JSON Schema's."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PrivateAttr

from pinnlm.config import shorthands
from pinnlm.config.base import (
    BY_FORM,
    MAPPING,
    PLAIN,
    Bounds,
    Count,
    Equations,
    Expression,
    Fraction,
    Names,
    Natural,
    NonNegative,
    Positive,
    Settings,
    Start,
)
from pinnlm.config.tables import (
    FunctionSettings,
    ObservationSettings,
    PolygonSettings,
    ReferenceSettings,
    TableSettings,
)
from pinnlm.config.unknowns import ExperimentSettings, UnknownSettings
from pinnlm.support import limits
from pinnlm.support.errors import InputError

Method = Literal["lm", "lm-classic", "bfgs", "lbfgs", "adam"]
Sampler = Literal["adaptive", "uniform", "sobol", "lhs", "grid", "observations"]
Shape = Annotated[Annotated[Expression, PLAIN] | Annotated[PolygonSettings, MAPPING], BY_FORM]
Constant = Annotated[
    Annotated[Expression, PLAIN] | Annotated[dict[str, Expression], MAPPING], BY_FORM
]


class FieldSettings(Settings):
    trial: Expression | None = None
    """The field as an expression of `net`, its network's output."""
    of: Names | None = None
    """The coordinates that the field depends on; by default, all."""
    complex: bool = False
    """Whether the field is complex. It then has two networks."""
    parts: Annotated[Names, Field(min_length=1)] | None = Field(None, alias="in")
    """The parts in which the field lives; by default, all. It is zero in the others."""


class EigenvalueSettings(Settings):
    name: str
    """What the equations call the eigenvalue."""
    count: Annotated[Count, Field(le=limits.MODES)] = 1
    """How many modes to find."""
    near: Expression | None = None
    """Find the modes nearest to this value, and not the lowest."""


class NetworkSettings(Settings):
    kind: Literal["single", "patches"] | None = None
    """One network for the whole domain, or one on each patch; by default, whichever serves best."""
    rows: Literal["weak", "strong"] | None = None
    """On patches: Galerkin's method, or least squares; by default, the first where it is safe."""
    hidden: Annotated[list[Count], Field(min_length=1, max_length=limits.HIDDEN_LAYERS)] | None = (
        None
    )
    """The widths of the hidden layers of each network; by default, chosen from the problem."""
    activation: Literal["tanh", "sin"] | None = None
    """The activation; by default, chosen from the problem."""
    init: Literal["spread", "glorot"] = "spread"
    """`glorot` has zero biases. `spread` also scatters the first layer over the domain."""
    frequency: Positive | None = None
    """The factor on the first layer's initial weights under `init: spread`."""
    inputs: Count | None = None
    """The number of inputs, as in NN(inputs, ..., 1). It is only checked."""


class CollocationSettings(Settings):
    points: Count | None = None
    """Points for the equations; by default, chosen from the network's size."""
    boundary_points: Count | None = None
    """Points for each place under `conditions`."""
    sampler: Sampler = "adaptive"
    """`adaptive` redraws the points where the residual is large. The others are fixed."""
    redraw_every: Count | None = None
    """Iterations between adaptive draws; the default depends on the method."""


class Stage(Settings):
    method: Method = "lm"
    """The optimizer."""
    max_iterations: Natural | None = None
    """The most iterations; the default depends on the method and the problem."""
    max_seconds: Positive | None = None
    """The most seconds of training. A run that stops on time does not repeat exactly."""
    target_loss: Positive | None = None
    """Stop at this loss."""
    weighting: Literal["auto", "equal"] | None = None
    """Term weights: `auto` by default for `lm`, and `equal` for the other methods."""
    damping: Positive | None = None
    """lm, lm-classic: the first damping μ₀."""
    damping_factor: Annotated[float, Field(ge=1.01, le=1e6)] = 10.0
    """lm-classic: the factor by which μ falls or rises."""
    corrections: Annotated[Natural, Field(le=1000)] | None = None
    """lm: the most curvature corrections of one step."""
    narrow_iterations: Natural | None = None
    """lm: the most iterations on a narrower network at the start; 0 for none."""
    closing_steps: Annotated[Natural, Field(le=1000)] | None = None
    """lm: the most steps on four times the points, after the last iteration; 0 for none."""
    step_tolerance: NonNegative = 1e-12
    """lm-classic, bfgs, lbfgs: stop at a step this small, relative to the parameters."""
    history: Annotated[Count, Field(le=10_000)] = 100
    """lbfgs: the number of curvature pairs kept."""
    learning_rate: Positive = 1e-3
    """adam: the first learning rate."""
    beta1: Fraction = 0.9
    """adam: the decay of the gradient's mean."""
    beta2: Fraction = 0.999
    """adam: the decay of the gradient's mean square."""
    epsilon: Positive = 1e-8
    """adam: added to the gradient's root mean square."""
    decay_every: Count = 1000
    """adam: iterations between cuts of the learning rate."""
    decay_factor: Annotated[Positive, Field(le=1)] = 0.95
    """adam: the factor of each cut."""


class Config(Settings):
    """A problem, and optionally how to solve it."""

    name: Annotated[Expression, Field(min_length=1, max_length=200)] = "problem"
    """The run's name; by default, the file's stem."""
    domain: Annotated[dict[str, Bounds], Field(min_length=1, max_length=limits.COORDINATES)]
    """Coordinate → [low, high], in order. `t` is time. An end may be `inf`, or may move."""
    reach: dict[str, Positive] = {}
    """Unbounded coordinate → how far out the first solve goes; by default, from the problem."""
    parameters: Names = []
    """Coordinates that are no direction in space."""
    periodic: Names = []
    """Coordinates in which the solution is periodic."""
    region: dict[str, Shape] = {}
    """Name → inequality or polygon. The domain is where all hold, and each name is a boundary."""
    parts: Annotated[dict[str, Shape], Field(max_length=limits.PARTS)] = {}
    """Name → inequality or polygon: disjoint pieces that fill the domain, such as materials."""
    constants: dict[str, Constant] = {}
    """Name → number or expression, or part → either."""
    functions: Annotated[dict[str, FunctionSettings], Field(max_length=limits.FUNCTIONS)] = {}
    """Name → a table that expressions may call, or an unknown function."""
    fields: Annotated[
        dict[str, FieldSettings],
        Field(min_length=1, max_length=limits.FIELDS),
        BeforeValidator(
            shorthands.fields,
            json_schema_input_type=dict[str, FieldSettings | None] | list[str] | str,
        ),
    ]
    """The functions to solve for: a list of names, or name → options."""
    equations: Annotated[
        Annotated[Equations, PLAIN] | Annotated[dict[str, Equations], MAPPING], BY_FORM
    ]
    """`lhs = rhs`, or expressions that equal zero, in the domain's interior; or part → these."""
    conditions: dict[str, Equations] = {}
    """Place → equations there. A place is `x = 0`, `x = 0, y = 1`, `boundary` or a region."""
    unknowns: Annotated[dict[str, UnknownSettings], Field(max_length=limits.UNKNOWNS)] = {}
    """Coefficients to find from observations."""
    eigenvalues: EigenvalueSettings | None = None
    """Find the modes of a linear problem."""
    outputs: Annotated[dict[str, Expression], Field(max_length=limits.TERMS)] = {}
    """Name → an expression of the solution whose value is one number, to report."""
    observations: Annotated[
        list[ObservationSettings],
        BeforeValidator(
            shorthands.listed,
            json_schema_input_type=list[ObservationSettings] | ObservationSettings,
        ),
    ] = []
    """Tables of measurements, or synthetic ones."""
    experiments: ExperimentSettings | None = None
    """Several runs of an experiment, which each have their own fields and share the unknowns."""
    reference: ReferenceSettings | None = None
    """A known solution. It only scores the run and makes synthetic observations."""
    tolerance: Annotated[Positive, Field(lt=1)] | None = None
    """The relative L2 error to reach. With one, `converged` means that it was met."""
    network: Annotated[
        NetworkSettings,
        BeforeValidator(shorthands.network, json_schema_input_type=NetworkSettings | str),
    ] = Field(default_factory=NetworkSettings)
    """The networks, or one of the shorthands `single`, `patches` and NN(2,25,25,1)."""
    collocation: CollocationSettings = Field(default_factory=CollocationSettings)
    """Where the equations and conditions are enforced."""
    optimizer: Annotated[
        list[Stage],
        Field(min_length=1, max_length=100),
        BeforeValidator(shorthands.stages, json_schema_input_type=list[Stage] | Stage | Method),
    ] = Field(default_factory=lambda: [Stage()])
    """One optimizer, or a list of stages that run in turn."""
    weights: dict[str, Positive] = {}
    """Term, place, `equations`, `conditions` or `observations` → fixed factor on its residual."""
    scaling: bool = True
    """Whether to scale coordinates, fields and unknowns to sizes near one."""
    start_from: Start | None = None
    """A run file whose weights and unknowns this run starts from; in Python, also a Run."""
    seed: Natural = 0
    """Fixes the weights, points and noise."""

    _origins: dict[str, str] = PrivateAttr(default_factory=dict)

    @property
    def equation_texts(self) -> dict[str, str]:
        """Each equation under its key, whether or not they are given by part."""
        given = self.equations
        lists = (
            {f".{n}": texts for n, texts in given.items()}
            if isinstance(given, dict)
            else {"": given}
        )
        return {f"equations{n}[{k}]": t for n, texts in lists.items() for k, t in enumerate(texts)}

    @property
    def constant_texts(self) -> list[tuple[str, str]]:
        """Each constant's name with its expression, or with each part's in turn."""
        return [
            (name, text)
            for name, given in self.constants.items()
            for text in (given.values() if isinstance(given, dict) else [given])
        ]

    @property
    def own_tables(self) -> dict[str, TableSettings]:
        """The tables that are part of the mathematics, under their keys."""
        tables: dict[str, TableSettings] = {
            f"functions.{name}": given
            for name, given in self.functions.items()
            if given.source_name
        }
        for section, shapes in (("region", self.region), ("parts", self.parts)):
            for name, shape in shapes.items():
                if not isinstance(shape, str) and isinstance(shape.polygon, TableSettings):
                    tables[f"{section}.{name}.polygon"] = shape.polygon
        return tables

    def to_data(self) -> dict[str, Any]:
        """Return plain data that validates to this config again."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name, in input errors, the file that set the key at fault."""
        with blame_origin(self._origins):
            yield


@contextmanager
def blame_origin(origins: dict[str, str]) -> Iterator[None]:
    """Fill in each error's file from `origins`, which maps the starts of keys to files."""
    try:
        yield
    except InputError as error:
        key = error.key.replace("[", ".").replace("]", "") + "."
        starts = [start for start in origins if not start or key.startswith(start + ".")]
        if starts and not error.file:
            error.file = origins[max(starts, key=len)]
        raise


def json_schema() -> dict[str, Any]:
    """Return the schema of a config file, which may leave keys to the file that it extends."""
    schema = Config.model_json_schema()
    description = "Another config, relative to this one, which this one overrides key by key."
    schema["properties"]["extends"] = {"type": "string", "description": description}
    schema["anyOf"] = [{"required": schema.pop("required")}, {"required": ["extends"]}]
    schema["$defs"]["UnknownSettings"].pop("required")
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
