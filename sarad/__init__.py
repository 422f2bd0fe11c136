"""Synthetic aperture radiometry: run the bench, and image what it measures.

with sarad.SimulatedBench("emi") as simulated, sarad.Radiometer(simulated.config) as bench:
    bench.acquire("run.h5", "economical")
sarad.image("run.h5", output="map.png")
"""

import importlib

from sarad._own_packages import claim as _claim

__version__ = "0.1.0"
TYPE_CHECKING = False  # Not from typing, which is slow to import.

# Not gui: only the command line needs that one, so a program may have its own.
_claim("calib", "instrument", "recon", "simulators")

# Imported on first use, so that the command line starts at once.
_HOMES = {
    "BenchConfig": "instrument.config",
    "BenchError": "instrument.errors",
    "BrightnessMap": "recon.maps",
    "Calibration": "calib.results",
    "DataError": "recon.errors",
    "FlyPlan": "instrument.fly.rings",
    "Radiometer": "calib.radiometer",
    "Run": "instrument.run.record",
    "SimulatedBench": "simulators.bench.simulated",
    "Survey": "calib.survey.result",
    "Visibilities": "recon.visibilities",
    "calibration_history": "sarad.catalogue",
    "check_queue": "sarad.queueing.running",
    "describe": "sarad.info",
    "emulate": "sarad.emulating",
    "export": "sarad.exporting",
    "image": "sarad.imaging",
    "list_runs": "sarad.catalogue",
    "load_calibration": "calib.stored",
    "load_survey": "calib.survey.file",
    "load_visibilities": "sarad.imaging",
    "measure": "sarad.measuring",
    "read_config": "instrument.config_file",
    "read_map": "recon.files",
    "read_run": "instrument.run.reader",
    "replay": "sarad.replaying",
    "run_queue": "sarad.queueing.running",
    "save_map": "sarad.imaging",
    "survey": "sarad.surveying",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from calib.radiometer import Radiometer as Radiometer
    from calib.results import Calibration as Calibration
    from calib.stored import load_calibration as load_calibration
    from calib.survey.file import load_survey as load_survey
    from calib.survey.result import Survey as Survey
    from instrument.config import BenchConfig as BenchConfig
    from instrument.config_file import read_config as read_config
    from instrument.errors import BenchError as BenchError
    from instrument.fly.rings import FlyPlan as FlyPlan
    from instrument.run.reader import read_run as read_run
    from instrument.run.record import Run as Run
    from recon.errors import DataError as DataError
    from recon.files import read_map as read_map
    from recon.maps import BrightnessMap as BrightnessMap
    from recon.visibilities import Visibilities as Visibilities
    from sarad.catalogue import calibration_history as calibration_history
    from sarad.catalogue import list_runs as list_runs
    from sarad.emulating import emulate as emulate
    from sarad.exporting import export as export
    from sarad.imaging import image as image
    from sarad.imaging import load_visibilities as load_visibilities
    from sarad.imaging import save_map as save_map
    from sarad.info import describe as describe
    from sarad.measuring import measure as measure
    from sarad.queueing.running import check_queue as check_queue
    from sarad.queueing.running import run_queue as run_queue
    from sarad.replaying import replay as replay
    from sarad.surveying import survey as survey
    from simulators.bench.simulated import SimulatedBench as SimulatedBench
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'sarad' has no attribute {name!r}")
        return getattr(importlib.import_module(_HOMES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
