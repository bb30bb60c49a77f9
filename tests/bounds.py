"""What a run promises. A test's bound follows from these and from its reference's own accuracy.

A run often does far better than it promises, by an amount that moves with the processor and with
each change of the solver. To hold a run to more digits, ask it for a smaller `tolerance`.
"""

import numpy as np
import pytest

AIM = 1e-8  # of patches, if the config gives no tolerance
OPTIMISM = 10  # the most that a converged run's error may be, in units of its estimate
UNSEEN = 1e-11  # an error that both solutions may share by rounding, so that no estimate shows it
ROUNDING = 1e3 * np.finfo(float).eps  # of a well-conditioned sum of up to a thousand terms


def promised(tolerance=None, derivatives=0):
    """Return the relative error that a run may have.

    Each derivative costs a digit, since the error swings about ten times across a patch.
    """
    return OPTIMISM * (tolerance or AIM) * 10**derivatives


ERROR, SLOPE_ERROR = promised(), promised(derivatives=1)


def near(expected, within=ERROR):
    """Like `pytest.approx`, but relative to the whole field's size, as a run's errors are."""
    return pytest.approx(expected, abs=within * np.nanmax(np.abs(expected)), nan_ok=True)


def assert_as_promised(result, tolerance=None):
    """The run has reached its aim by its own estimate, and the reference bears the estimate out."""
    assert result.estimated_error <= (tolerance or AIM)
    assert result.error <= OPTIMISM * result.estimated_error + UNSEEN
