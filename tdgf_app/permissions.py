"""Creates the successor of a file, which nobody may read who could not read that file."""

import os
import stat
from contextlib import suppress
from pathlib import Path
from typing import IO

ACCESS_LIST = "system.posix_acl_access"


def created_like(path: Path, old: Path) -> IO[bytes]:
    """With the usual permissions, if there is no `old` file."""
    if not old.exists():
        return path.open("xb")
    status = old.stat()
    # Private at first: whoever opens a file keeps the access that they had then.
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, status.st_mode & stat.S_IRWXU)
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(OSError):
            os.fchown(descriptor, owner, group)
    mode = status.st_mode & 0o777
    with suppress(OSError):  # Some file systems have no permissions to set.
        keeps_group = os.fstat(descriptor).st_gid == status.st_gid
        if not keeps_group:  # Then the group and the others get only what both had.
            common = mode >> 3 & mode & stat.S_IRWXO
            mode = mode & stat.S_IRWXU | common << 3 | common
        _set_access_list(descriptor, old if keeps_group else None)
        os.fchmod(descriptor, mode)
    return open(descriptor, "wb")


def _set_access_list(descriptor: int, source: Path | None) -> None:
    """With a list, the group's part of the mode limits the listed users, and is not the group's."""
    if not hasattr(os, "listxattr"):
        return
    with suppress(OSError):
        os.removexattr(descriptor, ACCESS_LIST)  # The folder's default.
    with suppress(OSError):
        if source:
            os.setxattr(descriptor, ACCESS_LIST, os.getxattr(source, ACCESS_LIST))
