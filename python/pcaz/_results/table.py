"""Columns as an astropy table. Its own constructor takes longer than several fits."""

from collections import OrderedDict
from collections.abc import Mapping
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._base import Array, Table


def as_table(columns: Mapping[str, Array], units: Mapping[str, str] | None = None) -> Table:
    """It shares the arrays, which are plain and of one length."""
    from astropy.table import Column, Table

    table, link = Table(), SimpleNamespace()
    Column.parent_table.__set__(link, table)
    for name, values in columns.items():
        # Unlike a view, this runs none of astropy's code. The attributes follow, as when unpickled.
        column = np.ndarray.__new__(Column, values.shape, values.dtype, values.ravel())
        state, containers = _attributes(name, units.get(name) if units else None)
        own = vars(column)
        own |= state
        own |= vars(link)
        for key in containers:
            own[key] = state[key].copy()
        OrderedDict.__setitem__(table.columns, name, column)
    return table


@lru_cache(maxsize=512)
def _attributes(name: str, unit: str | None) -> tuple[dict[str, Any], list[str]]:
    """Those that astropy gives such a column, and which of them columns cannot share."""
    from astropy.table import Column

    state = vars(Column([], name, unit=unit))
    return state, [key for key, value in state.items() if isinstance(value, list | dict | set)]
