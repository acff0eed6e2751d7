"""Expansion of a path into its files, through folders, zip archives, gzip and standard input."""

import gzip
import io
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePath, PurePosixPath
from typing import IO, Any

from grafics_pyg.errors import InputError
from grafics_pyg.readers import limits

BLOCK_BYTES = 1 << 20

# What lies beside scans in a folder or an archive, and is passed over without a word.
_IGNORED_FILES = re.compile(
    r"(\.|~\$|__macosx$|readme|licen[cs]e|thumbs\.db$|desktop\.ini$|floor_info\.json$|geojson_map\.json$).*"
    r"|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|gif|svg|py|ipynb|m|grafics)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    """An input file, on disk or in an archive, which can be opened any number of times."""

    name: str
    # The whole path, through any archives. Some formats keep the floor or the building in it.
    path: PurePath
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    # Found in a folder or an archive, rather than named by the user.
    discovered: bool = False

    def start(self, size: int = 512) -> bytes:
        with translate_io_errors(self.name), self.open() as stream:
            return stream.read(size)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Open the file for random access. A compressed stream is copied, or each seek would unpack it again."""
        with self.open() as stream:
            if isinstance(stream, io.BufferedReader):
                yield stream
            else:
                with tempfile.TemporaryFile() as copy:
                    copy.writelines(iter(partial(stream.read, BLOCK_BYTES), b""))
                    yield copy


@contextmanager
def translate_io_errors(name: str) -> Iterator[None]:
    """Re-raise a failure to open or unpack the file `name` as an `InputError`."""
    try:
        yield
    except (EOFError, zlib.error, zipfile.BadZipFile, gzip.BadGzipFile, NotImplementedError) as error:
        raise InputError(f"{name}: the archive is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None


@contextmanager
def translate_parser_errors(name: str, kind: str) -> Iterator[None]:
    """Re-raise whatever a library's parser raises for the file `name`, which is of this `kind`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{name}: is not a sound {kind} ({error}); save it again, or as CSV") from None


def find_sources(location: Any, stack: ExitStack) -> list[Source]:
    """Return every file at `location`, unpacked, in order of name. They are readable until `stack` closes."""
    if not isinstance(location, str | os.PathLike):
        raise InputError(f"expected a path, not {type(location).__name__}; as_scans takes tables and dicts")
    name = os.fsdecode(location)
    if not name or "\0" in name:
        raise InputError(f"{name!r} is not a path")
    path = Path(os.path.expanduser(name))  # noqa: PTH111 (Path.expanduser raises for a name such as ~old.csv)
    with translate_io_errors(name):
        if location == "-":
            files = [_spool("standard input", _standard_input(), stack)]
        elif path.is_dir():
            files = [on_disk(file, discovered=True) for file in _walk(path)]
        elif path.is_file():
            files = [on_disk(path)]
        else:
            files = [_spool(name, stack.enter_context(path.open("rb")), stack)]
    return [source for file in files for source in _Unpacker(file, stack).unpack(file)]


def on_disk(path: Path, discovered: bool = False) -> Source:
    whole = Path(os.path.normpath(path.absolute()))
    return Source(str(path), whole, path.stat().st_size, lambda: path.open("rb"), discovered)


def check_unpacked_size(name: str, packed: int, unpacked: int) -> None:
    by_ratio = max(limits.UNPACKED_BYTES_AT_ANY_RATIO, limits.UNPACKED_RATIO * packed)
    if unpacked > (limit := min(limits.UNPACKED_BYTES, by_ratio)):
        raise InputError(
            f"{name}: unpacks to more than {limit >> 20:,} MiB, the limit for a file of {packed:,} bytes. "
            "If it is sound, unpack it or save it as CSV first"
        )


def _check_zip(name: str, archive: zipfile.ZipFile) -> int:
    """Reject a zip archive that cannot be read, and return its unpacked size.

    The stated sizes can be trusted, since `zipfile` reads no further.
    """
    members = archive.infolist()
    if len(members) > limits.ARCHIVE_FILES:
        raise InputError(f"{name}: holds {len(members):,} files, over the limit of {limits.ARCHIVE_FILES:,}")
    if any(member.flag_bits & 1 for member in members):
        raise InputError(f"{name}: the archive has a password; unpack it first")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise InputError(f"{name}: the archive is packed by a method other than deflate; unpack it first")
    return sum(member.file_size for member in members)


def _walk(folder: Path, ancestors: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if (real := folder.resolve()) in ancestors:
        return
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not path.name.startswith((".", "__MACOSX")):
            yield from _walk(path, ancestors | {real})
        elif path.is_file() and not _IGNORED_FILES.fullmatch(path.name):
            yield path


def _standard_input() -> IO[bytes]:
    if sys.stdin is None:
        raise InputError("standard input is closed")
    return sys.stdin.buffer if hasattr(sys.stdin, "buffer") else io.BytesIO(sys.stdin.read().encode())


def _spool(name: str, stream: IO[bytes], stack: ExitStack) -> Source:
    """Copy a pipe, which can be read only once, to a temporary file."""
    path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "stdin"
    with path.open("wb") as copy:
        while block := stream.read(BLOCK_BYTES):
            copy.write(block)
            if copy.tell() > limits.PIPE_BYTES:
                raise InputError(
                    f"{name}: over the limit of {limits.PIPE_BYTES >> 20:,} MiB; give it as a file"
                )
    return replace(on_disk(path), name=name, path=PurePosixPath("stdin"))


class _Unpacker:
    """Opens one file's archives, however nested, within a single allowance of unpacked bytes."""

    def __init__(self, outermost: Source, stack: ExitStack) -> None:
        self._outermost, self._stack, self._unpacked = outermost, stack, 0

    def unpack(self, source: Source, depth: int = 0) -> Iterator[Source]:
        start = source.start(4)
        inner = None
        if start.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
            with translate_io_errors(source.name):
                inner = self._unzip(source) if start.startswith(b"PK") else [self._gunzip(source)]
        if inner is None:
            yield source
        elif depth == limits.ARCHIVE_DEPTH:
            raise InputError(f"{source.name}: archives are nested more than {limits.ARCHIVE_DEPTH} deep")
        else:
            for member in inner:
                yield from self.unpack(member, depth + 1)

    def _count(self, size: int) -> None:
        self._unpacked += size
        check_unpacked_size(self._outermost.name, self._outermost.size, self._unpacked)

    def _gunzip(self, source: Source) -> Source:
        @contextmanager
        def open_unpacked() -> Iterator[Any]:
            with source.open() as packed, gzip.open(packed) as stream:
                yield stream

        # The size that gzip states wraps at 4 GiB and covers only the last stream, so measure it.
        before = self._unpacked
        with open_unpacked() as stream:
            while block := stream.read(BLOCK_BYTES):
                self._count(len(block))
        path = source.path.with_suffix("") if source.path.suffix.lower() == ".gz" else source.path
        return replace(source, path=path, size=self._unpacked - before, open=open_unpacked)

    def _unzip(self, source: Source) -> list[Source] | None:
        """Return the files in a zip archive, or None if it is a workbook."""
        with ExitStack() as opened:
            try:
                archive = opened.enter_context(zipfile.ZipFile(opened.enter_context(source.seekable())))
            except ValueError as error:
                raise zipfile.BadZipFile(error) from None
            self._count(_check_zip(source.name, archive))
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return None
            self._stack.enter_context(opened.pop_all())
        members = []
        for member in archive.infolist():
            path = PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))
            hidden = any(name.startswith((".", "__MACOSX")) and name != ".." for name in path.parts)
            if path.name and not (member.is_dir() or hidden or _IGNORED_FILES.fullmatch(path.name)):
                name, opener = f"{source.name}/{path}", partial(_open_member, archive, member)
                members.append(Source(name, source.path / path, member.file_size, opener, discovered=True))
        return sorted(members, key=lambda member: member.path.parts)


def _open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(member)
    except (ValueError, OverflowError) as error:
        raise zipfile.BadZipFile(error) from None


def total_size(files: Iterable[Source]) -> int:
    return sum(file.size for file in files)
