"""Bounds on input, set well above real use. docs/limits.md lists them."""

CONFIG_BYTES = 1_000_000
CONFIG_VALUES = 100_000  # after aliases are expanded
CONFIG_DEPTH = 20
EXTENDS_DEPTH = 16

COORDINATES = 12
FIELDS = 32
UNKNOWNS = 200
EXPERIMENTS = 2000
SOUGHT = 5000  # numbers that a fit finds: unknowns of all experiments, and functions' coefficients
TERMS = 500
HIDDEN_LAYERS = 64
PARTS = 32
VERTICES = 100  # of a polygon
FUNCTIONS = 100
MODES = 50

EXPRESSION_CHARACTERS = 10_000
EXPRESSION_DEPTH = 32
EXPRESSION_NODES = 20_000  # after constants, trial forms and derivatives are written out
DIFFERENTIATION_WORK = 300_000  # operations, over all of a config's derivatives
EXPONENT = 1000
DERIVATIVE_ORDER = 8
CHANNELS = 500  # derivatives of one field that are carried through its network
SITES = 500  # values elsewhere and integrals, over all of a config's expressions
SITE_DEPTH = 4  # of these, one inside another
QUADRATURE_NODES = 4_000_000  # of one integral, over all the points that need it

FUNCTION_ROWS = 1_000_000
SCATTERED_ROWS = 5000  # of a cubic function that is not on a grid
TABLE_BYTES = 500_000_000
TABLE_VALUES = 50_000_000
GRID_POINTS = 50_000_000
SWEEP_RUNS = 10_000
