"""Put any failure into one line that a user can act on."""

from instrument.errors import BenchError
from recon.errors import DataError


def describe_failure(error: BaseException) -> str:
    """The cause of an error in plain words, with no traceback."""
    if isinstance(error, BenchError | DataError):
        text = str(error)
        for note in getattr(error, "__notes__", ()):
            text += f" {note[0].upper()}{note[1:]}" if text.endswith((".", "?")) else f"; {note}"
        return text
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        return f"{error.filename}: {cause}" if error.filename else cause
    if isinstance(error, MemoryError):
        return "out of memory: ask for fewer pixels or samples"
    return (
        f"unexpected {type(error).__name__}: {error} "
        "(a fault in sarad or a driver; set SARAD_TRACEBACK=1 to see where)"
    )
