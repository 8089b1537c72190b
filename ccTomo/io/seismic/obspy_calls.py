"""Calls into ObsPy that may fail on one record, from any thread."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ccTomo.base.errors import InputError

# libmseed and evalresp report through globals, and warning filters are global too.
_LOCK = threading.Lock()


@contextmanager
def calling_obspy(failure: str) -> Iterator[list[str]]:
    """Turn any error into an InputError that starts with `failure`.

    The list that is yielded holds ObsPy's warnings once the block has ended.
    """
    remarks: list[str] = []
    with _LOCK, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield remarks
        # ObsPy raises plain Exception, among others, and no record may stop a run.
        except Exception as error:
            raise InputError(f"{failure}: {_one_line(error)}") from None
    remarks += [_one_line(w.message) for w in caught if issubclass(w.category, UserWarning)]


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:200]
