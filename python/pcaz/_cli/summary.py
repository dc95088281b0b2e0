"""What `pcaz fit` shows while it runs, and at its end."""

import time
from collections import Counter
from typing import Any

import numpy as np

from .._base import ZWarn
from .._plots.words import also
from .._results import length
from .._run.job import Chunk
from .terminal import Progress, TablePrinter, counted, flags_in_words, number, tell

_MOST_FAILURES_NAMED = 20
_MOST_ASSUMPTIONS_SHOWN = 4
_MOST_ASSUMPTIONS_KEPT = 1000
_HEADINGS = {"NAME": "<", "Z": ">", "ZERR": ">", "ZPROB": ">", "CLASS": "<", "FLAGS": "<"}


class Summary:
    def __init__(self, prints_rows: bool) -> None:
        self.progress = Progress()
        self._table = TablePrinter(_HEADINGS) if prints_rows else None
        self._start = time.monotonic()
        self._assumptions: Counter[str] = Counter()
        self._named: set[str] = set()
        self._rows = self._earlier = self._secure = self._with_prior = self.unreadable = 0

    def add(self, chunk: Chunk, is_earlier: bool = False) -> None:
        columns = chunk.columns
        failed = (columns["ZWARN"] & ZWarn.UNREADABLE) != 0
        self._rows += length(columns)
        self._secure += int(np.sum(columns["ZWARN"] == 0))
        self._with_prior += int(np.isfinite(columns.get("PRIOR_Z", [])).sum())
        self.unreadable += int(failed.sum())
        if len(self._assumptions) < _MOST_ASSUMPTIONS_KEPT:
            self._assumptions.update(chunk.assumptions)
        if self._table:
            self.progress.clear()
            rows = zip(*columns.values(), strict=True)
            self._table.add([_cells(dict(zip(columns, row, strict=True))) for row in rows])
        unfitted = ((columns["ZWARN"] & ZWarn.BAD_MINFIT) != 0) & (columns["MESSAGE"] != "")
        causes = zip(columns["FILE"][unfitted], columns["MESSAGE"][unfitted], strict=True)
        for message in columns["MESSAGE"][failed].tolist() + [f"{f}: {m}" for f, m in causes]:
            if message not in self._named and len(self._named) < _MOST_FAILURES_NAMED:
                self._named.add(message)
                tell(message)
        if is_earlier:
            self._earlier, self.progress.done_before = self._rows, chunk.done
        self.progress.show(chunk.done, counted(self._rows))

    def finish(self, output: Any, has_priors: bool) -> None:
        self.progress.clear()
        shown = self._assumptions.most_common(_MOST_ASSUMPTIONS_SHOWN)
        for note, count in shown:
            tell(f"assumed{'' if count == self._rows else f' for {counted(count)}'}: {note}")
        if len(self._assumptions) > len(shown):
            tell("more was assumed: `pcaz info` shows it all, file by file")
        if has_priors and not self._with_prior:
            tell("no row of the priors matches a spectrum: `pcaz info` shows their names and IDs")
        flagged = self._rows - self._secure - self.unreadable
        parts = [f"{self._secure:,} secure", f"{flagged:,} flagged"]
        parts += [f"{self.unreadable:,} unreadable"] * bool(self.unreadable)
        notes = [f"{self._with_prior:,} had a prior"] * has_priors
        notes += [f"{self._earlier:,} were done before"] * bool(self._earlier)
        notes += [f"results in {output}"] * bool(output)
        seconds = time.monotonic() - self._start
        tell("; ".join([f"{counted(self._rows)} in {seconds:.1f} s: {', '.join(parts)}", *notes]))


def _cells(row: dict[str, Any]) -> list[str]:
    remarks = flags_in_words(row["ZWARN"])
    if row["ZWARN"] & ZWarn.UNREADABLE:
        remarks = "unreadable"
    elif row["Z2_SPECTYPE"]:  # which says more than the message of a blend
        remarks += f"; {also(row['Z2'], row['Z2_SPECTYPE'])}"
    elif row["MESSAGE"]:
        remarks += f": {row['MESSAGE']}"
    numbers = number(row["Z"], ".6f"), number(row["ZERR"], ".6f"), number(row["ZPROB"], ".3f")
    return [row["NAME"], *numbers, f"{row['SPECTYPE']} {row['SUBTYPE']}".strip() or "-", remarks]
