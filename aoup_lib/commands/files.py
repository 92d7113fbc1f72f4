"""Write a file whole or not at all."""

import errno
import os
from pathlib import Path
from stat import S_IWUSR


def refuse_read_only(path: Path) -> None:
    """`write_atomically` needs only the right to write in the folder, so ask about the file."""
    if path.exists() and not (path.stat().st_mode & S_IWUSR and os.access(path, os.W_OK)):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` in one step, so that a failure leaves an existing file as it was."""
    if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
        path.write_bytes(content)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)
