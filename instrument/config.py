"""The bench configuration. examples/bench.toml explains every key."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    PrivateAttr,
    model_validator,
)

from instrument.geometry import Pose, Structure
from instrument.settings import Settings

_SPEED_OF_LIGHT_M_S = 299_792_458.0


class Radio(Settings):
    frequency_hz: float = Field(default=16.25e9, ge=1e6)
    if_hz: NonNegativeFloat = 250e6
    bandwidth_hz: PositiveFloat = 100e6
    integration_s: float = Field(default=0.008, ge=1e-4, le=10)
    max_compression: float = Field(default=0.001, ge=0, le=0.5)


class Horns(Settings):
    diameter_m: PositiveFloat = 0.0277
    beamwidth_deg: float = Field(default=48.0, gt=0, le=180)
    pattern_file: str | None = None
    pattern_angle_deg: tuple[float, ...] = ()
    pattern_gain_db: tuple[float, ...] = ()
    """The measured pattern itself, so that a run does not depend on its file."""
    pattern_azimuth_deg: tuple[float, ...] = ()
    """With these, the gains run cut after cut. 0° is along the rail, toward horn 1."""
    pattern_phase_deg: tuple[float, ...] = ()


class Surroundings(Settings):
    background_k: NonNegativeFloat | None = None


class Load(Settings):
    temperature_k: PositiveFloat | None = None
    """For the ambient load, used only where there is no thermometer named ``ambient``."""
    uncertainty_k: NonNegativeFloat = 0.2


class Loads(Settings):
    ambient: Load = Load()
    ln2: Load | None = None
    sky: Load | None = None
    noise: Load | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ln2 is None and self.sky is None:
            raise ValueError("calibration needs a cold load: add [loads.ln2] or [loads.sky]")
        if self.noise is None:
            raise ValueError("calibration needs the split noise source: add [loads.noise]")
        for name in ("ln2", "sky", "noise"):
            if (load := getattr(self, name)) is not None and load.temperature_k is None:
                raise ValueError(f"[loads.{name}] needs temperature_k")
        return self

    @property
    def cold(self) -> Literal["ln2", "sky"]:
        """The better known of the cold loads."""
        return "ln2" if self.ln2 else "sky"


class Scan(Settings):
    samples: int = Field(default=50, ge=5, le=25_000)
    phase_switching: bool = True
    switch_settle_s: NonNegativeFloat = 0.05
    checkpoint_every: PositiveInt = 150
    offset_s: float = Field(default=15.0, gt=0, le=3600)
    scene_drift_k: PositiveFloat = 0.3
    check_load_switch: bool = True
    home_after_reboot: bool = False
    attempts: int = Field(default=5, ge=1, le=100)


class Beacon(Settings):
    """The survey's noise source on the ground."""

    places_m: tuple[tuple[float, float], ...] = Field(default=(), max_length=12)
    """None given: the centre, and two near the field's edge."""
    sigma_m: float = Field(default=0.001, gt=0, le=0.05)
    height_m: float = Field(default=0.0, ge=-0.3, le=0.3)
    height_sigma_m: float = Field(default=0.003, gt=0, le=0.05)
    angles: int | None = Field(default=None, ge=3, le=64)
    """On each ring. None: as many as a quarter of an hour allows."""


class Interlock(Settings):
    min_k: PositiveFloat = 278.0
    max_k: PositiveFloat = 313.0
    margin_k: NonNegativeFloat = 2.0
    max_rate_k_min: PositiveFloat = 2.0
    max_drift_k: PositiveFloat = 1.5
    every_s: PositiveFloat = 20.0
    max_wait_s: PositiveFloat = 1800.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_k + 2 * self.margin_k >= self.max_k:
            raise ValueError("max_k must exceed min_k by more than twice margin_k")
        return self


class Limits(Settings):
    """What a calibration must meet to pass."""

    max_noise_figure_db: float = 4.0
    max_nonlinearity_k: PositiveFloat = 5.0
    max_phase_error_deg: PositiveFloat = 5.0
    max_iq_gain_error: PositiveFloat = 0.1
    max_quadrature_error_deg: PositiveFloat = 8.0
    max_offset_k: PositiveFloat = 0.1
    min_rejection_db: float = 15.0
    max_sensitivity_ratio: PositiveFloat = 1.3
    min_recalibration_s: NonNegativeFloat = 30.0
    max_age_h: PositiveFloat = 24.0


class Plugin(Settings):
    """A driver's name, and the settings that the driver itself checks."""

    model_config = ConfigDict(extra="allow")
    driver: str

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


class Roles(Settings):
    """The device for a role, needed only where two devices could fill it."""

    positioner: str | None = None
    digitizer: str | None = None
    switches: str | None = None
    phase_shifter: str | None = None
    thermometers: str | None = None
    oscillator: str | None = None


class BenchConfig(Settings):
    name: str = "bench"
    simulated: bool = False
    """A label for the run and the window. Nothing acts on it."""
    radio: Radio = Radio()
    horns: Horns = Horns()
    structure: Structure = Structure()
    scene: Surroundings = Surroundings()
    loads: Loads
    scan: Scan = Scan()
    interlock: Interlock = Interlock()
    limits: Limits = Limits()
    devices: dict[str, Plugin]
    roles: Roles = Roles()
    prompt_s: NonNegativeFloat = 15.0
    clock: Plugin | None = None
    operator: Plugin | None = None
    beacon: Beacon = Beacon()
    _folder: Path = PrivateAttr(default=Path())

    @model_validator(mode="after")
    def _check(self) -> Self:
        if objection := self.objection(self.closest_pose):
            raise ValueError(f"at structure.spacing = {self.structure.spacing:g}, {objection}")
        return self

    @property
    def folder(self) -> Path:
        """Where the files that the configuration names are looked for."""
        return self._folder

    def in_folder(self, folder: Path) -> Self:
        copy = self.model_copy()
        copy._folder = folder
        return copy

    @property
    def wavelength_m(self) -> float:
        return _SPEED_OF_LIGHT_M_S / self.radio.frequency_hz

    @property
    def closest_pose(self) -> Pose:
        """One spacing apart: where the zero baseline and the reference baseline are measured."""
        return self.structure.pose_at(self.structure.spacing, self.wavelength_m)

    def objection(self, pose: Pose) -> str | None:
        """Why the horns may not stand at this pose, or None if they may."""
        return self.structure.objection(pose, self.horns.diameter_m)

    def objection_on_the_way(self, start: Pose, end: Pose) -> str | None:
        """Why motors may not take the horns straight from one pose to another, or None."""
        # Horns that already stand too close must be allowed to part.
        least_m = min(self.horns.diameter_m, start.separation_m) - 1e-9
        if self.structure.closest_approach_m(start, end) >= least_m:
            return None
        way = " to ".join(pose.describe(self.wavelength_m) for pose in (start, end))
        return f"the horns would collide on the way from {way}"

    def changed(self, **tables: Mapping[str, Any]) -> Self:
        """A checked copy with some keys changed, as in ``changed(scan={"samples": 100})``."""
        whole = self.model_dump(exclude_none=True)
        return self.parse(_merged(whole, tables)).in_folder(self.folder)

    def differences(self, earlier: "BenchConfig", names: tuple[str, ...]) -> list[str]:
        """The changed settings among those that begin with one of ``names``.

        How a device is reached, or its range, does not change what it measures, and is left out.
        """
        new, old = (dict(_flatten(config.model_dump())) for config in (self, earlier))
        return [
            f"{key} was {old.get(key)!r:.40} and is {new.get(key)!r:.40}"
            for key in sorted(new.keys() | old.keys())
            if new.get(key) != old.get(key)
            and key.startswith(names)
            and not key.endswith((*_FREE_KEYS, _BEACON_LINE))
        ]


_FREE_KEYS = (
    "address",
    "timeout_s",
    "baud",
    "visa_library",
    "_range_v",
    "pattern_file",
    "xon_xoff",
    "terminator",
    "check_means",
)

_BEACON_LINE = "lines.beacon"  # Wiring a beacon in changes no other measurement.


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(table.get(key), Mapping)
        merged[key] = _merged(table[key], value) if nested else value
    return merged


def _flatten(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, list(value) if isinstance(value, tuple) else value
