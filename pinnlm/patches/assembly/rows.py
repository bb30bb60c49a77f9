"""Formulas at points that each lie on a patch, with the sites that they read."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from pinnlm.patches.assembly.local_rows import LocalRows
from pinnlm.support.arrays import Array

if TYPE_CHECKING:
    from pinnlm.patches.assembly.links import Links


class Rows(LocalRows):
    _last: tuple[bytes | None, dict[str, Any]] = None, {}

    @cached_property
    def links(self) -> "Links | None":
        """What reads the formulas' sites, if they have any."""
        if not self.formulas.readings:
            return None
        from pinnlm.patches.assembly.links import Links  # SciPy's sparse arrays are slow to import

        return Links(self)

    def inputs(self, parameters: Array) -> dict[str, Any]:
        """A step's residual, the next Jacobian and the losses all ask at the same parameters."""
        if (last := self._last)[0] != (key := parameters.tobytes()):
            inputs = self.links.inputs(parameters) if self.links else self.local_inputs(parameters)
            last = self._last = key, inputs
        return dict(last[1])
