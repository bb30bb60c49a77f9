"""A mistake in the config of a fit gets a message that names its key and its cause."""

import pytest
from support import config_of

import pinnlm

BASE = config_of("""
    domain: {t: [0, 3]}
    unknowns: {k: {initial: 1}}
    fields: [u]
    equations: [u_t = -k*u]
    conditions: {t = 0: u = 1}
    observations: [{data: {t: [1, 2], u: [0.4, 0.1], run: [a, b], mg: [5, 7]}}]
""")
BY, DOSE = "experiments: {by: run}", "experiments: {by: run, constants: {dose: mg}}"
RATE = "unknowns: {}, equations: [u_t = -r(u)]"


def rows(more="", **columns):
    columns = {"t": "1, 2", "u": "0.4, 0.1", "run": "a, b"} | columns
    data = ", ".join(f"{name}: [{cells}]" for name, cells in columns.items())
    return f"observations: [{{data: {{{data}}}, {more}}}]"


def rate(unknown):
    return f"functions: {{r: {{of: [u], unknown: {{{unknown}}}}}}}"


MISTAKES = [
    ("unknowns: {k: {initial: 1, each: true}}", "unknowns.k.each: needs 'experiments'"),
    (rows("experiment: a"), "observations[0].experiment: needs 'experiments'"),
    ("experiments: {}", "observations[0]: needs 'experiment: LABEL'"),
    ("experiments: {by: runs}", "observations[0]: data: no column is named 'runs'"),
    (f"{BY}, observations: []", "experiments: need tables under 'observations'"),
    (f"{BY}, reference: {{exact: {{u: exp(-t)}}}}", "reference: can't go with 'experiments'"),
    (f"{BY}, network: single", "experiments need patches"),
    (f"{BY}, {rows(run='a, null')}", "entry 2, column 'run': is empty; give each row a label"),
    (f"{BY}, {rows(u='0.4, null')}", "experiments: 'b' has no measurement"),
    (
        f"{DOSE}, constants: {{dose: 1}}",
        "experiments.constants.dose: is also declared under constants",
    ),
    (
        f"{DOSE}, {rows(run='a, a', mg='5, 7')}",
        "entry 2: 'mg' is 7 here and 5 earlier in experiment 'a'",
    ),
    (f"{DOSE}, {rows(mg='5, null')}", "experiments.constants.dose: has no value for 'b'"),
    (f"{DOSE}, {rows(mg='5, high')}", "entry 2, column 'mg': 'high' is not a number"),
    (
        f"{DOSE}, unknowns: {{k: {{initial: dose}}}}",
        "unknowns.k: is shared, so its settings can't use",
    ),
    ("experiments: {by: run, constants: {dose: {a: 1, c: 2}}}", "dose: there is no experiment 'c'"),
    (
        "experiments: {by: run, constants: {k: mg}}",
        "experiments.constants.k: 'k' is also declared under unknowns",
    ),
    ("experiments: {by: run, constants: {2x: mg}}", "experiments.constants.2x: a name is a letter"),
    (
        "experiments: {by: run, constants: {dose: {a: 1, b: .nan}}}",
        "experiments.constants.dose.b: must be a valid number",
    ),
    (
        "unknowns: {k: {initial: 1, prior: {mean: 1, sd: 0}}}",
        "unknowns.k.prior.sd: must be above zero",
    ),
    ("unknowns: {k: {initial: 1, prior: {mean: 1}}}", "unknowns.k.prior.sd: is required"),
    (
        "unknowns: {k: {initial: 1, prior: {mean: u, sd: 1}}}",
        "unknowns.k.prior.mean: must be a number",
    ),
    (
        "unknowns: {k: {initial: 1, prior: {mean: 1, sd: 1}}}, network: single",
        "priors need patches",
    ),
    (
        rows("error_model: log", u="0.4, -0.1"),
        "entry 2: 'u' is -0.1, and error_model: log needs values",
    ),
    (
        rows("error_model: relative", u="0, 0.1"),
        "entry 1: 'u' is 0, and error_model: relative needs",
    ),
    (rows("error_model: poisson"), "'additive', 'relative' or 'log'"),
    (rows("sigma: {v: 1}"), "observations[0].sigma: 'v' is not observed here"),
    (rows("sigma: sd", sd="0.1, 0"), "entry 2: 'sd' must be above zero"),
    (rows("where: {run: c}"), "no row has 'c' for 'run'"),
    (f"{RATE}, {rate('')}", "functions.r.unknown.range: must give [low, high] for u"),
    (f"{RATE}, {rate('range: [1, 0]')}", "functions.r.unknown.range: each low end must be below"),
    (
        f"{RATE}, {rate('range: [0, 1], scale: log')}",
        "r.unknown.initial: can't be zero on a log scale",
    ),
    (f"{RATE}, {rate('range: [0, 1]')}, observations: []", "functions.r: nothing determines it"),
    (rate("range: [0, 1]"), "functions.r: is used in no equation"),
    (
        f"{rate('range: [0, 1]')}, equations: ['u_t = -k*r(u, t)']",
        "r() takes u, and no other number",
    ),
    (f"{DOSE}, {RATE}, {rate('range: [0, dose]')}", "functions: must have the same range"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_the_cause_is_named(text, cause):
    with pytest.raises(pinnlm.InputError) as caught:
        pinnlm.solve(BASE | config_of(f"{{{text}}}"), threads=1)
    assert cause in str(caught.value)
