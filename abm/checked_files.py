"""Files of a cache, which appear whole and are known to be unchanged when they are read."""

import hashlib
import secrets
from pathlib import Path

DRAFT_SUFFIX = ".fit-draft"
CHECKSUM_BYTES = hashlib.sha256().digest_size


def write_checked(path: Path, contents: bytes) -> None:
    """Write a file with a checksum. It appears whole or not at all, whoever else writes it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Not `mkstemp`, which on Windows never stops trying in a folder that is denied.
    draft = path.with_name(secrets.token_hex(8) + DRAFT_SUFFIX)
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
    contents = stored[CHECKSUM_BYTES:]
    return contents if stored[:CHECKSUM_BYTES] == _checksum(path, contents) else None


def _checksum(path: Path, contents: bytes) -> bytes:
    digest = hashlib.sha256(path.name.encode())
    digest.update(contents)
    return digest.digest()
