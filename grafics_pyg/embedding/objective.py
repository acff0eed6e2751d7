"""The objectives of E-LINE and of first- and second-order LINE."""

from typing import NamedTuple

import numpy as np


class Objective(NamedTuple):
    """A description of which embeddings of an edge's two ends the loss multiplies.

    A target's ego and context each meet one table of the source: the other one if `crossed`, else the same.
    `ego` and `context` weigh the two resulting terms.
    """

    crossed: bool
    ego: float
    context: float

    def for_kernel(self) -> tuple[bool, np.float32, np.float32]:
        """Return the fields in the types that the compiled kernels take."""
        return self.crossed, np.float32(self.ego), np.float32(self.context)


OBJECTIVES = {
    "eline": Objective(crossed=True, ego=1.0, context=1.0),
    "line1": Objective(crossed=False, ego=1.0, context=0.0),
    "line2": Objective(crossed=True, ego=0.0, context=1.0),
}
