"""The rows of an unfinished run, in a hidden file beside its output.

Each record is a length and a checksum, a line of JSON, and an array. The first holds the header. A
record that a kill cut short fails its checksum, and is dropped with all that follows.
"""

import errno
import fcntl
import io
import json
import os
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._base import UsageError
from .._base.errors import writing
from .._results.columns import Meta, length, row_type
from .job import Chunk
from .plan import Place

_FRAME = struct.Struct("<QI")


class Journal:
    def __init__(self, output: Path) -> None:
        self._output = output
        self.path = output.with_name(f".{output.name}.partial")
        with writing(output):
            self._file = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o666)
        self._size = 0  # of the whole records read or written
        try:
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some shared file systems have no locks
            if error.errno in (errno.EACCES, errno.EAGAIN):
                self.close()
                raise UsageError(f"{output}: another run is writing it now") from None

    def close(self) -> None:
        os.close(self._file)

    def header(self) -> Meta | None:
        """That of the run which left rows here, if one did."""
        records = self._records()
        first, second = next(records, None), next(records, None)
        return first[0] if first and second else None

    def begin(self, header: Meta) -> None:
        self._size = 0
        self._append(header, b"")

    def chunks(self) -> Iterator[Chunk]:
        """Those so far. What is added after they have all been read follows them."""
        records = self._records()
        *_, self._size = next(records)
        for facts, array, self._size in records:
            rows = np.load(io.BytesIO(array))
            columns = {name: rows[name] for name in rows.dtype.names}
            yield Chunk(columns, facts["assumptions"], Place(*facts["end"]), facts["done"])

    def add(self, chunk: Chunk) -> None:
        rows = np.empty(length(chunk.columns), row_type(chunk.columns))
        for name, values in chunk.columns.items():
            rows[name] = values
        np.save(array := io.BytesIO(), rows)
        facts = {"assumptions": chunk.assumptions, "end": chunk.end, "done": chunk.done}
        self._append(facts, array.getvalue())

    def _append(self, facts: dict[str, Any], array: bytes) -> None:
        body = json.dumps(facts).encode() + b"\n" + array
        record = memoryview(_FRAME.pack(len(body), zlib.crc32(body)) + body)
        with writing(self._output):
            os.ftruncate(self._file, self._size)
            written = 0
            while written < len(record):
                written += os.pwrite(self._file, record[written:], self._size + written)
        self._size += len(record)

    def _records(self) -> Iterator[tuple[dict[str, Any], bytes, int]]:
        at, end = 0, os.fstat(self._file).st_size
        while at + _FRAME.size < end:
            size, checksum = _FRAME.unpack(os.pread(self._file, _FRAME.size, at))
            at += _FRAME.size + size
            if not size or at > end:
                return
            body = os.pread(self._file, size, at - size)
            if zlib.crc32(body) != checksum:
                return
            facts, _, array = body.partition(b"\n")
            yield json.loads(facts), array, at
