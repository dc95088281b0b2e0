"""Results files, whose layout docs/results.md gives."""

from .columns import Columns, Meta, Results, joined, length, row_bytes
from .files import (
    check_place,
    check_writable,
    open_results,
    read_results,
    write_chunks,
    write_results,
)

__all__ = [
    "Columns",
    "Meta",
    "Results",
    "check_place",
    "check_writable",
    "joined",
    "length",
    "open_results",
    "read_results",
    "row_bytes",
    "write_chunks",
    "write_results",
]
