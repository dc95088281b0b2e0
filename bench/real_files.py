"""Fit every file of files/ under PCAZ_DATA with default options, beside its known redshift."""

from __future__ import annotations

import csv
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import pcaz
from data_folder import data_path
from trials import C_KMS

TOLERANCE_KMS, QUASAR_TOLERANCE_KMS = 600, 3000


class Outcome(NamedTuple):
    path: str
    known: float
    row: Any

    @property
    def offset_kms(self) -> float:
        return float(C_KMS * (self.row["Z"] - self.known) / (1 + self.known))

    @property
    def is_right(self) -> bool:
        is_quasar = self.row["SPECTYPE"] == "QSO"
        return abs(self.offset_kms) < (QUASAR_TOLERANCE_KMS if is_quasar else TOLERANCE_KMS)

    @property
    def group(self) -> str:
        if self.path.startswith("sdss"):
            return "SDSS"
        return "DESI faint25" if "faint25" in self.path else "other instruments"


def outcomes() -> Iterator[Outcome]:
    fitter = pcaz.Fitter()
    with data_path("files/index.csv").open() as index:
        for entry in csv.DictReader(index):
            if entry["spectra"] == "0":
                continue
            rows = fitter.fit(data_path("files", entry["path"]))
            known = [float(z) for z in entry["z"].split(";") if z] or [math.nan] * len(rows)
            for z, row in zip(known, rows, strict=True):
                yield Outcome(entry["path"], z, row)


def main() -> None:
    totals: dict[str, Counter[str]] = defaultdict(Counter)
    print(f"{'file':48} {'known':>8} {'pcaz':>8} {'km/s':>7} {'ZPROB':>6} class")
    for each in outcomes():
        row, is_known = each.row, not math.isnan(each.known)
        verdict = ("right" if each.is_right else "wrong") if is_known else ""
        verdict += " flagged" if row["ZWARN"] else " unflagged"
        name = f"{each.path}[{row['INDEX']}]"[-48:]
        numbers = f"{each.known:8.4f} {row['Z']:8.4f} {each.offset_kms:7.0f} {row['ZPROB']:6.3f}"
        print(f"{name:48} {numbers.replace('nan', '  -')} {row['SPECTYPE']:6} {verdict.strip()}")
        if is_known:
            totals[each.group][verdict] += 1
    for group, counts in totals.items():
        print(
            f"{group}: {counts.total()} spectra;", ", ".join(f"{n} {k}" for k, n in counts.items())
        )


if __name__ == "__main__":
    main()
