"""Downloads a public set into the data folder. The set appears there whole, or not at all."""

import gzip
import hashlib
import logging
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import quote, urlsplit

import numpy as np
import pandas as pd
import pooch

from grafics_pyg._support.files import locked, replacing
from grafics_pyg._support.progress import progress
from grafics_pyg.datasets.catalogue import File, PublicSet
from grafics_pyg.datasets.converters import convert
from grafics_pyg.errors import InputError, warn
from grafics_pyg.readers import read_files
from grafics_pyg.scans import Scans

_CONNECTIONS = 4
_RETRIES = 2
_SCANS_AT_ONCE = 500


def download_set(wanted: PublicSet, folder: Path) -> None:
    """Download and convert a set, unless `folder` has it. Files from an interrupted download are used."""
    if wanted.find(folder):
        return
    address = _mirrored(wanted.address)
    target, unfinished = folder / wanted.path, folder / f"{wanted.name}.download"
    target.parent.mkdir(parents=True, exist_ok=True)
    with locked(target):
        # Another process may have held the lock for the same set.
        if wanted.find(folder):
            return
        files = _fetch_all(wanted, address, unfinished)
        if wanted.members:
            _keep_members(wanted, files[0], address, target)
        else:
            _keep_table(wanted, convert(wanted.name, files), target)
        _remove(files, unfinished)


def table_checksum(scans: Scans) -> str:
    """Hash what a score depends on: the readings, the order of the MACs, the floors and the walks."""
    numbers = np.concatenate([scans.sizes, scans.mac_index, scans.rss, pd.factorize(scans.traces)[0]])
    return hashlib.sha256(numbers.astype("<f4").tobytes() + repr(scans.floors.tolist()).encode()).hexdigest()


def members_checksum(members: dict[str, bytes]) -> str:
    """Hash an archive's files with their names. How their lines end does not count."""
    hasher = hashlib.sha256()
    for name, content in sorted(members.items()):
        hasher.update(b"\n".join([name.encode(), *content.splitlines(), b""]))
    return hasher.hexdigest()


def _remove(files: list[Path], folder: Path) -> None:
    """Delete the downloaded `files`, what pooch left half-written, and the folders that are then empty."""
    parents = {file.parent for file in files}
    half_written = [file for parent in parents for file in parent.glob("tmp" + "[a-z0-9_]" * 8)]
    for file in (*files, *half_written):
        file.unlink(missing_ok=True)
    for inner, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            Path(inner).rmdir()


def _mirrored(address: str) -> str:
    mirror = os.environ.get("GRAFICS_MIRROR")
    if not mirror:
        return address
    if not re.match(r"https?://[^/]", mirror):
        raise InputError(f"GRAFICS_MIRROR must be an address such as http://mirror:8080, not {mirror!r}")
    return mirror.rstrip("/") + urlsplit(address).path


def _fetch_all(wanted: PublicSet, address: str, folder: Path) -> list[Path]:
    files = wanted.files
    with (
        _quiet_pooch(),
        progress(f"Downloading {wanted.name}", sum(file.size or 0 for file in files), "bytes") as bar,
        ThreadPoolExecutor(_CONNECTIONS) as pool,
    ):
        fetched = pool.map(lambda file: _fetch(file, address.format(quote(file.path)), folder), files)
        for file, _ in zip(files, fetched, strict=True):
            bar.update(file.size or 0)
    return [folder / file.path for file in files]


def _fetch(file: File, url: str, folder: Path) -> None:
    # Pooch makes it too, but not safely beside other threads.
    (folder / file.path).parent.mkdir(parents=True, exist_ok=True)
    store = pooch.Pooch(folder, "", {file.path: file.sha256}, urls={file.path: url}, retry_if_failed=_RETRIES)
    advice = f"The same command goes on from the files in {folder}"
    try:
        store.fetch(file.path, progressbar=file.size is None)
    except OSError as error:
        # The errors of requests are OSErrors without a number.
        if error.errno:
            raise
        raise InputError(f"cannot download {url}: {_cause(error)}. {advice}") from error
    except ValueError as error:
        raise InputError(f"{url} is damaged or has changed: it has another checksum. {advice}") from error


def _cause(error: BaseException) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code} {response.reason}"
    while error.__context__ is not None:
        error = error.__context__
    return str(error)


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    """Keep pooch from printing a line for each file."""
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def _keep_members(wanted: PublicSet, archive: Path, address: str, target: Path) -> None:
    """Check the data files of an archive, and save them without its software and papers."""
    try:
        with zipfile.ZipFile(archive) as source:
            found = (re.search(f"(?:^|/)({wanted.members})$", name) for name in source.namelist())
            members = {match[1]: source.read(match.string) for match in found if match}
    except (zipfile.BadZipFile, zlib.error):
        members = {}
    if members_checksum(members) != wanted.checksum:
        archive.unlink()
        raise InputError(
            f"{address.format(archive.name)} is damaged or has changed: its data files have another checksum. "
            f"To use it as it is, save it as {target}"
        )
    with replacing(target) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as kept:
        for name, content in members.items():
            kept.writestr(name, content)


def _keep_table(wanted: PublicSet, scans: Scans, target: Path) -> None:
    with (
        replacing(target) as file,
        gzip.open(file, "wb", compresslevel=6) as text,
        progress(f"Saving {wanted.name}", len(scans), "scans") as bar,
    ):
        for number, rows in scans.to_frame().groupby(scans.scan_index // _SCANS_AT_ONCE):
            text.write(rows.to_csv(index=False, header=number == 0).encode())
            bar.update(rows.scan_id.nunique())
    if table_checksum(read_files(target).scans) != wanted.checksum:
        warn(f"{target} differs from the table that our figures were measured on, so scores may differ too")
