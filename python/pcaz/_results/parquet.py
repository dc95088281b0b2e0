"""Results in Parquet, with the metadata that astropy's reader looks for."""

from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from .._base import Array, import_extra
from .columns import Columns, Results, joined, length, row_bytes, rows_per_chunk

_YAML = "table_meta_yaml"


def library() -> Any:
    return import_extra("pyarrow.parquet", "parquet", "Parquet")


def write(file: IO[bytes], results: Results) -> None:
    from astropy.table.meta import get_yaml_from_table

    parquet = library()
    empty, _ = results.widest()
    metadata = {_YAML: "\n".join(get_yaml_from_table(results.table(empty)))}
    for name, values in empty.items():
        if values.dtype.kind == "U":
            metadata[f"table::len::{name}"] = str(values.dtype.itemsize // 4)
    schema = _to_arrow(empty).schema.with_metadata(metadata)
    group_rows = 4 * rows_per_chunk(row_bytes(empty))
    with parquet.ParquetWriter(file, schema) as writer:
        group: list[Columns] = []
        for chunk in results.chunks():
            if sum(map(length, group)) >= group_rows:
                writer.write_table(_to_arrow(joined(group)))
                group = []
            group.append(chunk)
        writer.write_table(_to_arrow(joined(group)))


def _to_arrow(columns: Columns) -> Any:
    import pyarrow as pa

    def converted(values: Array) -> Any:
        if values.dtype.kind == "U":
            texts = [text.encode(errors="backslashreplace") for text in values.ravel().tolist()]
            array = pa.array(texts, pa.string())
        else:
            array = pa.array(values.ravel())
        for width in values.shape[:0:-1]:
            array = pa.FixedSizeListArray.from_arrays(array, width)
        return array

    return pa.table({name: converted(values) for name, values in columns.items()})


def read(path: str) -> Results:
    from astropy.table.meta import get_header_from_yaml

    parquet = library()
    schema = parquet.read_schema(path)
    yaml = (schema.metadata or {}).get(_YAML.encode())
    if yaml is None:
        return Results({}, list)
    header = get_header_from_yaml(yaml.decode().split("\n"))
    units = {each["name"]: each["unit"] for each in header["datatype"] if "unit" in each}

    def chunks() -> Iterator[Columns]:
        yield (empty := {name: _from_arrow(schema.empty_table()[name]) for name in schema.names})
        with parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(rows_per_chunk(row_bytes(empty))):
                yield {name: _from_arrow(batch[name]) for name in schema.names}

    return Results(dict(header.get("meta", {})), chunks, units)


def _from_arrow(array: Any) -> Array:
    array = array.combine_chunks() if hasattr(array, "combine_chunks") else array
    shape = [len(array)]
    while hasattr(array.type, "list_size"):
        shape.append(array.type.list_size)
        array = array.flatten()
    values = array.to_numpy(zero_copy_only=False)
    return np.reshape(values.astype(str) if values.dtype == object else values, shape)
