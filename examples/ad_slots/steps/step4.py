import numpy as np
from numpy.typing import NDArray
from step3 import Vectorised

import stringbound as sb


class Capped(Vectorised):
    @sb.hookimpl
    def position_caps(self, positions: int) -> NDArray[np.float64]:
        pays, keeps = self.table.T
        # No k adverts keep more readers than the k gentlest do.
        gentlest = np.sort(keeps)[::-1][: positions - 1]
        return np.outer(pays, np.cumprod([1.0, *gentlest]))
