"""Change a queue file in place, comments and all. A change that would spoil it is not saved."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count, product
from pathlib import Path
from string import ascii_lowercase
from typing import Any

from sarad.editing.document import Document
from sarad.queueing.file import WHAT, parse_queue


def add_job(path: Path, job: Mapping[str, Any]) -> None:
    """At the end of the queue, which is made if need be. A job with no ``output`` is given one."""
    with _changing(path) as document:
        taken = {p.name for _, p in parse_queue(document.tables, path.parent).runs()}
        letters = ("".join(c) for n in count(1) for c in product(ascii_lowercase, repeat=n))
        names = (f"{path.stem}-{job['kind']}-{letter}.h5" for letter in letters)
        free = next(n for n in names if n not in taken and not path.with_name(n).exists())
        given = {key: value for key, value in job.items() if value is not None}
        document.append("job", {"kind": job["kind"], "output": free, **given})


def change_job(path: Path, index: int, changes: Mapping[str, Any]) -> None:
    """None takes a key away."""
    with _changing(path) as document:
        for key, value in changes.items():
            document.set(("job", index, key), value)


def arrange_jobs(path: Path, order: Sequence[int]) -> None:
    """Keep these jobs, in this order."""
    with _changing(path) as document:
        document.arrange("job", order)


def repeat_queue(path: Path, repeat: int) -> None:
    with _changing(path) as document:
        document.set(("repeat",), repeat if repeat > 1 else None)


@contextmanager
def _changing(path: Path) -> Iterator[Document]:
    document = Document.read(path, WHAT) if path.exists() else Document()
    yield document
    parse_queue(document.tables, path.parent)
    document.save(path)
