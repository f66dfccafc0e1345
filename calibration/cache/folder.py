"""Where the cache is, and how its files are written, checked and thrown away."""

import hashlib
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_path

MOST_BYTES = 1_000_000_000  # of fits
FIT_SUFFIX = ".fit"
_DRAFT_SUFFIX = ".fit-draft"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class Entry(NamedTuple):
    """One file of the cache. They sort from the least recently used."""

    last_used: float
    size: int
    path: str


def cache_folder() -> Path:
    """Return the folder that SCHOOLMARKET_CACHE names, or else the system's usual one."""
    named = os.environ.get("SCHOOLMARKET_CACHE")
    return _expanded(named) if named else user_cache_path("schoolmarket")


def unfinished_folder() -> Path:
    """Return the folder in which a run's finished replications wait."""
    return cache_folder() / "unfinished"


def fits_folder() -> Path | None:
    """Return the folder of fitted cities, or None if SCHOOLMARKET_FITS is "off"."""
    named = os.environ.get("SCHOOLMARKET_FITS", "")
    if named.strip().lower() in ("off", "0", "no", "false"):
        return None
    return _expanded(named) if named else cache_folder() / "fits"


def _expanded(name: str) -> Path:
    return Path(os.path.expanduser(name))  # noqa: PTH111, since Path's raises without a home


def write_checked(path: Path, contents: bytes) -> None:
    """Write a file with a checksum. It appears whole or not at all, whoever else writes it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Not `mkstemp`, which on Windows never stops trying in a folder that is denied.
    draft = path.with_name(secrets.token_hex(8) + _DRAFT_SUFFIX)
    draft.touch(mode=0o600, exist_ok=False)
    try:
        with draft.open("wb") as file:
            file.write(_checksum(path, contents))
            file.write(contents)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_checked(path: Path) -> bytes | None:
    """Return what `write_checked` wrote there, or None if it is missing, changed or misplaced."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    contents = stored[_CHECKSUM_BYTES:]
    return contents if stored[:_CHECKSUM_BYTES] == _checksum(path, contents) else None


def _checksum(path: Path, contents: bytes) -> bytes:
    digest = hashlib.sha256(path.name.encode())
    digest.update(contents)
    return digest.digest()


def fits_in(folder: Path) -> list[Entry]:
    """Return our files in a folder, which may hold others. Drafts are those of killed runs."""
    entries = []
    with suppress(OSError), os.scandir(folder) as files:
        for file in files:
            if file.name.endswith((FIT_SUFFIX, _DRAFT_SUFFIX)) and _is_ours(file.name):
                with suppress(OSError):  # another process has just removed it
                    status = file.stat()
                    entries.append(Entry(status.st_mtime, status.st_size, file.path))
    return sorted(entries)


def _is_ours(name: str) -> bool:
    """Astronomers' images and athletes' logs end in .fit too."""
    stem = name.partition(".")[0]
    is_key = len(stem) == 2 * _CHECKSUM_BYTES and not stem.strip("0123456789abcdef")
    return is_key or name.endswith(_DRAFT_SUFFIX)


def shrink(folder: Path, most_bytes: int) -> None:
    """Remove the fits that were used longest ago, until the rest take no more than this."""
    entries = fits_in(folder)
    excess = sum(entry.size for entry in entries) - most_bytes
    for entry in entries:
        if excess <= 0 and most_bytes:
            break
        with suppress(OSError):
            Path(entry.path).unlink()
        excess -= entry.size


def empty() -> None:
    """Remove every fit and every unfinished run, and nothing else."""
    for folder in filter(None, {fits_folder(), cache_folder() / "fits"}):
        shrink(folder, 0)
    shutil.rmtree(unfinished_folder(), ignore_errors=True)
