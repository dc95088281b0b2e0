"""Which spectra most need a look."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .._base.flags import ZWarn
from .._plots.words import numbers

if TYPE_CHECKING:
    from astropy.table import Table

_NO_TARGET = ZWarn.SKY | ZWarn.UNPLUGGED


def most_doubtful_first(table: Table) -> NDArray[np.intp]:
    """Row numbers: flagged redshifts, failures, blank fibres, then the rest; the least sure first.

    Failures and blank fibres wait, so that they cannot crowd out what a person could rescue.
    """
    zwarn, z = np.asarray(table["ZWARN"]), numbers(table["Z"])
    group = np.select([zwarn & _NO_TARGET != 0, np.isnan(z), zwarn != 0], [2, 1, 0], 3)
    sureness = [np.nan_to_num(numbers(table[name]), nan=np.inf) for name in ("DELTACHI2", "ZPROB")]
    return np.lexsort([*sureness, group])
