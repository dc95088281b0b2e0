"""Joining the shards of a run."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from .._base import UsageError
from .._results import Columns, Results, open_results
from .job import NUMBERED, number_rows
from .setup import differences


def merged(paths: list[str]) -> Results:
    """All the shards of one run, given in any order; or one whole results file, as it is."""
    first = open_results(paths[0])
    if len(paths) == 1 and "SHARD" not in first.meta:
        return first
    whole = {card: value for card, value in first.meta.items() if card != "SHARD"}
    shards = []
    for path in paths:
        meta = open_results(path).meta
        if "SHARD" not in meta:
            raise UsageError(f"{path}: it is a whole run's results, not a shard's (see --shard)")
        number, count = map(int, meta["SHARD"].split("/"))
        if changed := differences(whole, meta | {"SHARD": None}):
            raise UsageError(f"{path}: it does not match {paths[0]} in its {changed}")
        if not first.meta["SHARD"].endswith(f"/{count}"):
            raise UsageError(
                f"{path}: it is shard {meta['SHARD']}, but {paths[0]} is {first.meta['SHARD']}"
            )
        shards.append((number, path))
    seen = Counter(number for number, _ in shards)
    if repeated := [number for number in seen if seen[number] > 1]:
        twins = " and ".join(path for number, path in shards if number == repeated[0])
        raise UsageError(f"shard {repeated[0]}/{count} is repeated: {twins}")
    if missing := [str(number) for number in range(1, count + 1) if number not in seen]:
        raise UsageError(f"missing, of {count} shards: {','.join(missing)}")

    def chunks() -> Iterator[Columns]:
        rows, names = 0, None
        for _, path in sorted(shards):
            for columns in open_results(path).chunks():
                names = names or {NUMBERED, *columns}
                if columns.keys() != names:
                    cause = "its columns have been changed, or come from another version of pcaz"
                    raise UsageError(f"{path}: {cause}")
                rows = number_rows(columns, rows)
                del columns[NUMBERED]
                yield columns

    # Shards may differ in their flux's unit, so units are worked out again from the rows.
    return replace(first, meta=whole, chunks=chunks, units={})
