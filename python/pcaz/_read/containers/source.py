"""A file's bytes at any offset, whether or not it is gzipped."""

import io
import os
import stat
import zlib
from typing import Any

from ..._base import Unreadable
from ..limits import MAX_UNPACKED_BYTES, MAX_WHOLE_BYTES, check_unpacked

_GZIP = 16 + zlib.MAX_WBITS
_PACKED_STEP = 2**16
_UNPACKED_STEP = 2**20
_BOOKMARKS = 64  # about 40 kB each; more than the arrays that any format reads side by side


class Source:
    """Plain reads, not a memory map, whose pages would count as resident memory."""

    def __init__(self, path: str) -> None:
        status = os.stat(path)  # noqa: PTH116 - Path is slow, and there may be millions
        if stat.S_ISDIR(status.st_mode):
            has_files = any(name[0] != "." for *_, names in os.walk(path) for name in names)
            raise Unreadable("it is a folder" + (", not a file" if has_files else " with no files"))
        if not stat.S_ISREG(status.st_mode):
            raise Unreadable("it is a pipe or device, not a file")
        self.path = path
        self._file = io.FileIO(path)
        self.gzipped = self._packed(0, 2) == b"\x1f\x8b"
        self.size = None if self.gzipped else status.st_size
        # Unpacked offset -> (packed offset, state of the decompressor), at the ends of recent
        # reads. Slices of several arrays in turn then each go on from where they stopped.
        self._bookmarks: dict[int, tuple[int, Any]] = {}

    def close(self) -> None:
        self._file.close()

    def read(self, offset: int, size: int) -> bytes:
        """Up to `size` bytes: fewer only at the end of the file."""
        return self._unpacked(offset, size) if self.gzipped else self._packed(offset, size)

    def whole(self) -> bytes:
        if self.size is not None:
            check_unpacked(self.size)
            return self.read(0, self.size)
        # The trailer gives the size modulo 4 GiB, but is noise in a file cut short: so it only
        # decides whether to measure the file, in small steps, before holding it.
        trailer = self._packed(max(0, os.fstat(self._file.fileno()).st_size - 4), 4)
        if int.from_bytes(trailer, "little") > MAX_WHOLE_BYTES:
            check_unpacked(MAX_WHOLE_BYTES + len(self.read(MAX_WHOLE_BYTES, 1)))
        content = self.read(0, MAX_WHOLE_BYTES + 1)
        check_unpacked(len(content), MAX_WHOLE_BYTES)
        return content

    def _packed(self, offset: int, size: int) -> bytes:
        content = os.pread(self._file.fileno(), min(size, 2**30), offset)
        if content and len(content) < size:
            content += self._packed(offset + len(content), size - len(content))
        return content

    def _unpacked(self, offset: int, size: int) -> bytes:
        check_unpacked(offset + size, MAX_UNPACKED_BYTES)
        position = max((mark for mark in self._bookmarks if mark <= offset), default=0)
        packed, stream = self._bookmarks.get(position) or (0, zlib.decompressobj(_GZIP))
        stream = stream.copy()
        parts = []
        while position < offset + size:
            chunk = self._packed(packed, _PACKED_STEP)
            if stream.eof:
                if not chunk.startswith(b"\x1f\x8b"):
                    break
                stream = zlib.decompressobj(_GZIP)  # a gzip file may hold several members
            wanted = (offset if position < offset else offset + size) - position
            try:
                part = stream.decompress(chunk, min(wanted, _UNPACKED_STEP))
            except zlib.error as error:
                raise Unreadable(f"its gzip data are damaged ({error})") from None
            if not (chunk or part):
                raise Unreadable("the file is truncated: its gzip data end early")
            packed += len(chunk) - len(stream.unused_data if stream.eof else stream.unconsumed_tail)
            if position >= offset:
                parts.append(part)
            position += len(part)
        self._bookmarks[position] = (packed, stream)
        if len(self._bookmarks) > _BOOKMARKS:
            del self._bookmarks[next(iter(self._bookmarks))]
        return b"".join(parts)
