"""Reading and writing users' files: compression, encodings, size limits and atomic writes."""

import codecs
import contextlib
import gzip
import json
import os
import re
import shutil
import zlib
from collections.abc import Mapping
from io import BufferedIOBase
from pathlib import Path

from railmend.model.errors import InputError, in_file

StrPath = str | os.PathLike[str]

MAX_BYTES = 256 * 2**20
_CHUNK = 2**20
# What text in other code pages looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0]{3}|[A-Za-z][£¥¯³¹¼¾¿]|[£¥¯³¹¼¾¿Œ][a-z]")
_GZIP_MAGIC = b"\x1f\x8b"


def read_bytes(path: StrPath) -> bytes:
    """Read the content of a file, and unpack it if it is gzipped."""
    with Path(path).open("rb") as file:
        if file.peek(2)[:2] == _GZIP_MAGIC:
            with gzip.GzipFile(fileobj=file) as unpacked:
                return bytes(_read_limited(unpacked, "unpacks to"))
        return bytes(_read_limited(file, "holds"))


def read_text(path: StrPath) -> str:
    """Read the text of a file, which may be gzipped."""
    return decode_text(read_bytes(path))


def decode_text(data: bytes) -> str:
    """Decode text in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    encoding = json.detect_encoding(data[:4])
    try:
        return codecs.decode(data, encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        # A file that is UTF-8 in places is damaged or mixed, and one name could be read as two.
        if encoding == "utf-8" and codecs.decode(data, encoding, "ignore").isascii():
            with contextlib.suppress(UnicodeDecodeError):
                if not _NOT_WESTERN.search(text := codecs.decode(data, "cp1252")):
                    return text
        line = codecs.decode(data[: error.start], encoding, "replace").count("\n") + 1
        raise InputError(
            f"line {line}: byte {error.start} is not {error.encoding.upper()} text; "
            "save the file as UTF-8"
        ) from None


def _read_limited(stream: BufferedIOBase, verb: str) -> bytearray:
    data = bytearray()
    try:
        while chunk := stream.read1(_CHUNK):
            data += chunk
            if len(data) > MAX_BYTES:
                raise InputError(
                    f"byte {MAX_BYTES}: it {verb} more than the limit of {MAX_BYTES >> 20} MiB"
                )
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(
            f"the gzip data is cut off or damaged after {len(data)} unpacked bytes"
        ) from None
    return data


def write_text(path: StrPath, text: str) -> None:
    """Write text in UTF-8, replacing the file in one step as `write_bytes` does."""
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_folder(path: StrPath, files: Mapping[str, str]) -> None:
    """Make a folder of text files, whole or not at all. One that exists must be empty."""
    with in_file(path):
        target = Path(os.path.realpath(path))
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise InputError("it exists already; choose a new or empty folder")
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = _draft_beside(target / "files" if target.exists() else target)
        draft.mkdir()
        try:
            for name, text in files.items():
                write_text(draft / name, text)
            if draft.parent == target:  # keep the existing folder, as a shell may be in it
                for name in files:
                    (draft / name).rename(target / name)
            else:
                draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def write_bytes(path: StrPath, data: bytes | bytearray) -> None:
    """Replace the file in one step, so that it is never half written. `.gz` compresses it."""
    if Path(path).suffix.lower() == ".gz":
        data = gzip.compress(data, compresslevel=6, mtime=0)
    with in_file(path):
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        draft = _draft_beside(target)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def require_writable(path: StrPath) -> None:
    """Fail now, not after the work, if `write_text` could not write here."""
    with in_file(path):
        if Path(path).is_dir():
            raise InputError("is a folder, not a file")
        if _is_stream(Path(path)):
            return
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError("its folder does not exist")
        draft = _draft_beside(target)
        draft.touch(exist_ok=False)
        draft.unlink()


def _is_stream(path: Path) -> bool:
    """Tell whether the path is a pipe or a device, which must be written to, never replaced."""
    return path.is_char_device() or path.is_fifo()


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".railmend-{os.urandom(6).hex()}.tmp")
