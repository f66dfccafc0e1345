"""Finished pieces of work, kept until their run is complete so that it can go on after a stop."""

import logging
import pickle
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from schoolmarket.abm.checked_files import read_checked, write_checked
from schoolmarket.calibration.cache.folder import unfinished_folder

T = TypeVar("T")

_KEPT_SECONDS = 30 * 86_400
logger = logging.getLogger("schoolmarket")


class Checkpoints(Generic[T]):
    """`key` must cover all that a piece depends on."""

    def __init__(self, key: str) -> None:
        self._folder = unfinished_folder() / key[:32]
        self._works = True
        with suppress(OSError):
            for other in self._folder.parent.iterdir():
                if time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                    shutil.rmtree(other)

    def finished(self) -> set[int]:
        return {int(path.stem) for path in self._folder.glob("*.pickle")}

    def load(self, piece: int) -> T | None:
        try:
            found: T = pickle.loads(read_checked(self._path(piece)) or b"")
        except Exception:  # gone or damaged: it is played again
            return None
        return found

    def save(self, piece: int, result: T) -> None:
        if not self._works:
            return
        try:
            write_checked(self._path(piece), pickle.dumps(result))
        except FileNotFoundError:
            pass  # the same run has just finished elsewhere
        except OSError as error:
            self._works = False
            logger.warning(
                "This run cannot go on after a stop, as %s cannot be written (%s). "
                "Set SCHOOLMARKET_CACHE to another folder.",
                self._folder.parent,
                error.strerror,
            )

    def clear(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def _path(self, piece: int) -> Path:
        return self._folder / f"{piece}.pickle"
