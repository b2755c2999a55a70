"""Folders that one service at a time may use."""

import errno
import fcntl
import os
from pathlib import Path

from flightgeo_interfaces.errors import InputError

# A disk in these states may recover. Any other failure to make a folder is a wrong path.
_PASSING_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)


class FolderLock:
    """Held on the folder itself, so it works on a read-only disk and ends with the process."""

    def __init__(self, folder: Path, purpose: str) -> None:
        self.folder = folder
        self._purpose = purpose
        self._descriptor: int | None = None

    @property
    def is_held(self) -> bool:
        return self._descriptor is not None

    def acquire(self) -> None:
        """Make and lock the folder. Raises `OSError` for a failing disk, else `InputError`."""
        if self._descriptor is not None:
            return
        try:
            self.folder.mkdir(mode=0o750, parents=True, exist_ok=True)
            descriptor = os.open(self.folder, os.O_RDONLY)
        except OSError as error:
            if error.errno in _PASSING_ERRORS:
                raise
            reason = "it is a file" if error.errno == errno.EEXIST else error.strerror
            raise InputError(f"{self.folder} cannot be the {self._purpose} folder: {reason}") from None
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(
                f"another service is already using the {self._purpose} folder {self.folder}"
            ) from None
        self._descriptor = descriptor

    def sync(self) -> None:
        """Make renames inside the folder survive a power cut."""
        if self._descriptor is not None:
            os.fsync(self._descriptor)

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
