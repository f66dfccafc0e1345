"""Where the cache is, and how its files are thrown away."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_path

from schoolmarket.abm.checked_files import CHECKSUM_BYTES, DRAFT_SUFFIX

MOST_BYTES = 1_000_000_000  # of fits
FIT_SUFFIX = ".fit"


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


def fits_in(folder: Path) -> list[Entry]:
    """Return our files in a folder, which may hold others. Drafts are those of killed runs."""
    entries = []
    with suppress(OSError), os.scandir(folder) as files:
        for file in files:
            if file.name.endswith((FIT_SUFFIX, DRAFT_SUFFIX)) and _is_ours(file.name):
                with suppress(OSError):  # another process has just removed it
                    status = file.stat()
                    entries.append(Entry(status.st_mtime, status.st_size, file.path))
    return sorted(entries)


def _is_ours(name: str) -> bool:
    """Astronomers' images and athletes' logs end in .fit too."""
    stem = name.partition(".")[0]
    is_key = len(stem) == 2 * CHECKSUM_BYTES and not stem.strip("0123456789abcdef")
    return is_key or name.endswith(DRAFT_SUFFIX)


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
