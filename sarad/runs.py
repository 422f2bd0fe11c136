"""Run files as a source of visibilities."""

from pathlib import Path

from instrument.errors import RunFileError
from recon.visibilities import Visibilities


def is_run_file(path: str | Path) -> bool:
    """Whether a file is a recorded run, a calibration included."""
    import h5py

    if not Path(path).is_file() or not h5py.is_hdf5(path):
        return False
    with h5py.File(path, "r", locking=False) as file:
        return bool(file.attrs.get("format") == "sarad-run")


def refuse_to_overwrite_run(path: str | Path) -> None:
    """Raise if writing to ``path`` would destroy recorded data."""
    if is_run_file(path):
        raise RunFileError(f"{path} is a recorded run, which is never overwritten")


def run_visibilities(
    path: str | Path, *, calibration: str | Path | None = None, subtract_flat: bool = False
) -> Visibilities:
    raise RunFileError(f"{path}: run files cannot be reduced yet")
