"""The state of charge, by counting the charge that passes."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Gauge:
    """A coulomb counter. In a cell that wears it is reset now and then, as a BMS would.

    Attributes:
        soc: The state of charge when it was set.
        coulombs: The capacity that it counts against.
        charge: The coulombs that had passed when it was set.
        lost: The coulombs of lithium that had been lost by then.
    """

    soc: float
    coulombs: float
    charge: float = 0.0
    lost: float = 0.0

    def __call__[X: (float, np.ndarray)](self, charge: X) -> X:
        """The state of charge once this many coulombs have passed since the run began."""
        return self.soc + (charge - self.charge) / self.coulombs
