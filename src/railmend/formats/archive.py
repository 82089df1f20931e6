"""Zip archives, which GTFS feeds and workbooks both are."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from railmend.model.errors import InputError

MAX_MEMBERS = 10_000
ZIP_MAGIC = b"PK"


@contextmanager
def open_zip(data: bytes, max_bytes: int) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive that unpacks to `max_bytes` at most, or raise `InputError`.

    `zipfile` never unpacks more than a member declares, so the limit is checked beforehand.
    """
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if len(members) > MAX_MEMBERS:
                raise InputError(f"it holds more than the limit of {MAX_MEMBERS:,} files")
            if sum(member.file_size for member in members) > max_bytes:
                raise InputError(f"it unpacks to more than the limit of {max_bytes >> 20} MiB")
            if any(member.flag_bits & 1 for member in members):
                raise InputError("it is locked with a password")
            yield archive
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        NotImplementedError,
        OSError,
        ValueError,
    ):
        raise InputError("the zip data is cut off or damaged") from None
