"""Division that gives NaN, and no warning, where it is undefined."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def ratio(above: Any, below: Any) -> NDArray[np.float64]:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)  # type: ignore[no-any-return]
