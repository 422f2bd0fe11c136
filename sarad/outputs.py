"""Refuse, before any work is done, an output that cannot be written or would destroy data."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from calib.survey.file import is_survey_file
from instrument.errors import RunFileError
from instrument.run.reader import is_run_file
from recon.errors import DataError


def check_outputs(
    outputs: Sequence[str | Path], suffixes: Sequence[str] = (), inputs: Iterable[object] = ()
) -> None:
    """No output may be a run, a survey, a folder, an input or another output.

    ``inputs`` may be all of a command's settings: only those that name a file count.
    """
    named = [Path(other) for other in inputs if isinstance(other, str | Path)]
    paths = [Path(path) for path in outputs]
    for index, path in enumerate(paths):
        if any(map(is_run_file, {str(path), str(path).removesuffix(".journal")})):
            raise RunFileError(f"{path} is a recorded run, which is never overwritten")
        if is_survey_file(path):
            raise DataError(f"{path} is a survey, which is never overwritten")
        if path.is_dir():
            raise DataError(f"{path} is a folder; name a file to write")
        if suffixes and path.suffix.lower() not in suffixes:
            choice = "one of " * (len(suffixes) > 1) + ", ".join(suffixes)
            raise DataError(f"{path}: the name must end in {choice}")
        if path.exists() and any(other.exists() and path.samefile(other) for other in named):
            raise DataError(f"{path} is an input, and would be replaced; choose another name")
        if path.resolve() in [other.resolve() for other in paths[:index]]:
            raise DataError(f"{path} is named for two outputs; choose another name")
