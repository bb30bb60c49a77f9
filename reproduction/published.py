"""The figures of Shahab, Mukhlash and Susanto (arXiv:2602.08515), a row for each run of a study.

`lambdaN` is a percentage error. Where the paper gives only the coefficient, it is worked out.
"""

from collections.abc import Sequence

Row = dict[str, float]
_FORWARD = ("loss", "error", "seconds")
_ALLEN_CAHN = ("loss", "lambda1", "lambda2", "lambda3", "seconds")
_BRATU = ("loss", "lambda1", "lambda2", "seconds")


def _rows(keys: Sequence[str], *rows: Sequence[float]) -> list[Row]:
    return [dict(zip(keys, row, strict=True)) for row in rows]


def _percent_errors(truths: Sequence[float], *columns: Sequence[float]) -> list[Row]:
    return [
        {f"lambda{k + 1}": 100 * abs(value / truths[k] - 1) for k, value in enumerate(row)}
        for row in zip(*columns, strict=True)
    ]


# fmt: off
PUBLISHED: dict[str, list[Row]] = {
    "widths-burgers": _rows(
        _FORWARD, (2.2e-2, 5.3e-2, 108), (1.0e-3, 2.4e-2, 262), (1.6e-5, 2.3e-3, 750),
        (1.2e-6, 5.4e-4, 1351), (8.1e-8, 2.0e-4, 1962),
    ),
    "widths-schrodinger": _rows(
        _FORWARD, (8.5e-3, 9.1e-2, 424), (6.6e-5, 3.4e-3, 1198), (4.3e-7, 2.4e-4, 3250),
        (2.4e-8, 4.3e-5, 4992), (7.7e-9, 2.1e-5, 8856),
    ),
    "widths-allen_cahn": _rows(
        _ALLEN_CAHN, (1.5e-2, 1618.1627, 25.4738, 22.5804, 40),
        (5.7e-4, 72.1185, 2.6754, 2.2376, 110), (8.8e-7, 0.3691, 0.0033, 0.0036, 244),
        (8.1e-8, 0.6517, 0.0082, 0.0016, 684), (1.2e-8, 0.0027, 0.0034, 0.0011, 1677),
    ),
    "widths-bratu": _rows(
        _BRATU, (2.7e-2, 5.1426, 71.8921, 274), (2.9e-3, 0.9318, 12.8455, 725),
        (2.0e-4, 0.0560, 0.8668, 2161), (4.9e-5, 0.0212, 0.3051, 3627),
        (9.4e-7, 0.0041, 0.0401, 5074),
    ),
    "noise-allen_cahn": _percent_errors(
        (100, 5, 5),  # the sizes of the coefficients, with λ₁ in millionths
        (100.003, 94.419, 101.316, 102.621, 91.892, 93.913, 116.742, 125.068, 52.940, 267.716,
         96.346),
        (4.99983, 4.99628, 4.99665, 5.00054, 4.99998, 5.01459, 4.99733, 5.00743, 4.99270, 4.97542,
         4.98809),
        (4.99994, 4.99628, 4.99676, 4.99968, 4.99901, 5.01438, 5.00159, 5.01171, 4.98783, 4.99050,
         4.98886),
    ),
    "noise-bratu": _percent_errors(
        (2, 1),
        (1.99992, 1.99733, 2.00184, 1.99398, 1.98806, 1.98904, 2.00316, 2.00725, 2.00997, 1.99150,
         2.00433),
        (1.00040, 1.01903, 0.98412, 1.04735, 1.08270, 1.07992, 0.97100, 0.94867, 0.91204, 1.06681,
         0.97587),
    ),
    "guesses-allen_cahn": _percent_errors(
        (100, 5, 5),
        (100.003, 99.667, 99.913, 99.566, 99.788),
        (4.99983, 4.99973, 4.99987, 4.99987, 4.99984),
        (4.99994, 4.99991, 4.99998, 4.99993, 4.99998),
    ),
    "guesses-bratu": _percent_errors(
        (2, 1),
        (1.99992, 1.99952, 1.99991, 1.99949, 1.99979),
        (1.00040, 1.00310, 1.00039, 1.00318, 1.00121),
    ),
    "depths-burgers": [
        {"loss": loss} for loss in (1.9e-4, 9.6e-6, 7.2e-6, 3.6e-6, 4.3e-6, 1.2e-5, 2.2e-6, 3.7e-6)
    ],
}
# fmt: on

# Of its optimizers, the paper gives numbers for LM, which is its widest network, and for BFGS.
for _problem, _bfgs in {
    "burgers": {"error": 2.2e-2},
    "schrodinger": {"error": 2.7e-3},
    "allen_cahn": _rows(_ALLEN_CAHN, (1.7e-5, 44.2306, 0.0744, 0.0804, 834))[0],
    "bratu": _rows(_BRATU, (1.2e-3, 0.4281, 5.9845, 14465))[0],
}.items():
    PUBLISHED[f"optimizers-{_problem}"] = [PUBLISHED[f"widths-{_problem}"][-1], _bfgs, {}, {}, {}]
