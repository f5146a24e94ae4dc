"""Tell a file that is wrong from one that cannot be read just now."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from gridkeeper.data.ingest.find import Origin
from gridkeeper.data.ingest.read.file import SourceFile
from gridkeeper.data.problems import InputError, Problem, SourceUnavailableError

_PASSING_ERRORS = (errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.ETIMEDOUT, errno.ETXTBSY, errno.EHOSTDOWN)
_LOCKED_ON_WINDOWS = (32, 33)
_STORE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG)


@contextmanager
def explaining_errors(subject: Origin | SourceFile, store: Path) -> Iterator[None]:
    """Raises InputError or SourceUnavailableError with the origin's name. A failure of the store itself passes."""
    origin = subject if isinstance(subject, Origin) else subject.origin

    def located(problems: Iterable[Problem]) -> list[Problem]:
        sheet = None if isinstance(subject, Origin) else subject.sheet
        return replace(origin, sheet=origin.sheet or sheet).locate(problems)

    try:
        yield
        return
    except InputError as error:
        raise InputError(located(error.problems)) from None
    except SourceUnavailableError as error:
        raise SourceUnavailableError(f"{origin.label}: {error}") from None
    except OSError as error:
        has_gone = isinstance(error, FileNotFoundError) and origin.path and not os.path.lexists(origin.path)
        if has_gone or error.errno in _PASSING_ERRORS or getattr(error, "winerror", None) in _LOCKED_ON_WINDOWS:
            raise SourceUnavailableError(f"{origin.label} cannot be read just now ({error.strerror})") from None
        if error.errno in _STORE_ERRORS or Path(error.filename or "").is_relative_to(store):
            raise
        message = f"cannot be read ({error.strerror or error}); check the file and its permissions"
    except pa.ArrowException as error:
        message = f"cannot be read as {origin.reader.format} ({str(error).strip()}); export it again"
    except ValueError as error:
        message = str(error)
    raise InputError(located([Problem(message)]))
