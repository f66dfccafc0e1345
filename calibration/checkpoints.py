"""Finished pieces of work, kept until their run is complete so that it can go on after a stop."""

import logging
import os
import pickle
import shutil
import time
from contextlib import suppress
from pathlib import Path
from typing import Generic, TypeVar

from platformdirs import user_cache_path

T = TypeVar("T")

_KEPT_SECONDS = 30 * 86_400
logger = logging.getLogger("schoolmarket")


def cache_folder() -> Path:
    return Path(os.environ.get("SCHOOLMARKET_CACHE") or user_cache_path("schoolmarket"))


class Checkpoints(Generic[T]):
    """`key` must cover all that a piece depends on."""

    def __init__(self, key: str) -> None:
        self._folder = cache_folder() / "unfinished" / key[:32]
        self._works = True
        with suppress(OSError):
            for other in self._folder.parent.iterdir():
                if time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                    shutil.rmtree(other)

    def finished(self) -> set[int]:
        return {int(path.stem) for path in self._folder.glob("*.pickle")}

    def load(self, piece: int) -> T | None:
        try:
            found: T = pickle.loads(self._path(piece).read_bytes())
        except Exception:  # gone, or cut short by a power failure: it is played again
            return None
        return found

    def save(self, piece: int, result: T) -> None:
        if not self._works:
            return
        draft = self._folder / f"{os.getpid()}.draft"
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft.write_bytes(pickle.dumps(result))
            draft.replace(self._path(piece))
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
