"""What the A/D sees: it follows where the axes really are and how the switches really stand."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from instrument.config import BenchConfig
from instrument.geometry import Pose
from instrument.roles import LoadName, SwitchState
from simulators.bench import wiring
from simulators.bench.beacon import GroundBeacon
from simulators.bench.faults import Faults
from simulators.bench.generator import Generator
from simulators.bench.grbl import GrblMachine
from simulators.bench.receiver import LOADS_K, RECEIVER_K, Receiver
from simulators.near_field import NearField

_Floats = NDArray[np.float64]
_RINGING_S = 0.04
_BURST_S = 2.0
_BOIL_OFF_S = 1500.0
_COUPLING_K = 1.5  # Receiver noise that leaks between touching horns, at about −45 dB.


class World:
    def __init__(
        self,
        config: BenchConfig,
        field: NearField,
        receiver: Receiver,
        faults: Faults,
        generator: Generator,
        grbl: GrblMachine | None,
        seed: int,
        reflection: bool,
        coupling: bool,
        beacon: GroundBeacon | None = None,
    ) -> None:
        self.beacon = beacon
        self.switches = SwitchState()
        self.placed_load: LoadName = "scene"
        self.placed_pose = config.closest_pose
        """Where the operator has set the horns, on a bench with no motors."""
        self.now_s = 0.0
        self._config = config
        self._field = field
        self._receiver = receiver
        self._faults = faults
        self._generator = generator
        self._grbl = grbl
        self._reflection, self._coupling = reflection, coupling
        self._rng = np.random.default_rng([seed, 4])
        self._shift_deg = 0.0
        self._began_s: dict[str, float] = {}
        self._antenna_k: dict[tuple[float, float], float] = {}

    def drive(self, port: int, dac_v: float) -> None:
        wanted, stuck = wiring.decode_port(port), self._faults.lasting
        if "stuck-switch" in stuck and self.switches.load == "ambient":
            wanted = replace(wanted, load="noise" if wanted.load == "noise" else "ambient")
        if "stuck-phase-switch" in stuck:
            wanted = replace(wanted, phase_switch=False)
        self.switches, self._shift_deg = wanted, 360 * dac_v / wiring.DAC_SPAN_V

    def begin_scan(self, of_signals: bool) -> None:
        if not of_signals or self._load() != "scene":
            return
        for fault in self._faults.count_reading():
            self._began_s[fault] = self.now_s
            if fault == "temperature-excursion":
                self._receiver.heated_at_s = self.now_s
            elif self._grbl and fault == "reboot":
                self._grbl.power_up()
            elif self._grbl and fault == "limit-alarm":
                self._grbl.trip_limit()
            elif self._grbl and fault == "early-idle":
                self._grbl.start_delay_s = 0.9

    def thermometer_c(self, channel: int, time_s: float) -> float:
        ambient_k = self._receiver.ambient_k(time_s)
        read_k = [*(RECEIVER_K + self._receiver.warming_k(time_s)), ambient_k, ambient_k + 1]
        sensor = channel - wiring.FIRST_THERMOMETER
        if not 0 <= sensor < len(read_k):
            return math.nan
        return round(float(read_k[sensor]) - 273.15 + self._rng.normal(0, 0.003), 3)

    def signal_v(self, times_s: _Floats) -> _Floats:
        antenna_k, visibility_k = np.zeros((len(times_s), 2)), np.zeros(len(times_s), complex)
        # While the horns move or swing, the signal changes within one integration.
        grbl = self._grbl
        unsteady = grbl is not None and (grbl.busy or times_s[0] < grbl.stopped_s + 4 * _RINGING_S)
        for part in np.array_split(np.arange(len(times_s)), min(len(times_s), 1 + 7 * unsteady)):
            antenna_k[part], visibility_k[part] = self._input_k(float(times_s[part].mean()))
        burst_k = self._interference_k(times_s)
        if self.switches.mode == "total_power":
            volts = self._receiver.total_power_v(times_s, antenna_k + abs(burst_k)[:, None])
        else:
            volts = self._receiver.correlation_v(
                times_s,
                antenna_k,
                visibility_k + burst_k,
                self._shift_deg,
                self.switches.phase_switch,
            )
        if self._faults.take("overload"):
            volts[len(volts) // 2] = 15.0
        lo, radio = self._generator, self._config.radio
        off_tune_hz = abs(lo.frequency_hz + radio.if_hz - radio.frequency_hz)
        pumped = lo.is_steady and lo.power_dbm > 0 and off_tune_hz < radio.bandwidth_hz / 2
        return volts if pumped else 2e-4 * self._rng.standard_normal(volts.shape)

    def true_pose(self, time_s: float) -> Pose:
        if self._grbl is None:
            return self.placed_pose
        errors, grbl, structure = self._receiver.errors, self._grbl, self._config.structure
        slack = np.array([errors.backlash_m * 1e3, errors.backlash_m * 1e3, errors.backlash_deg])
        machine = grbl.true_position(time_s) - grbl.last_direction * slack / 2
        swing_m = errors.ringing_m * math.exp(-max(time_s - grbl.stopped_s, 0) / _RINGING_S)
        home_mm, home_deg = wiring.home_offsets(structure)
        arcs_m = np.round((home_mm + machine[:2]) / 1e3 + swing_m * grbl.last_direction[:2], 6)
        first_m, second_m = structure.height_m * np.sin(arcs_m / structure.height_m)
        turn = np.exp(1j * math.radians(home_deg - machine[2]))
        first, second = first_m * turn, -second_m * turn
        return Pose(first.real, first.imag, second.real, second.imag)

    def _load(self) -> LoadName:
        return self.placed_load if self.switches.load == "scene" else self.switches.load

    def _input_k(self, time_s: float) -> tuple[tuple[float, float], complex]:
        """Each receiver's antenna temperature, and the correlation between the two."""
        load, error_k = self._load(), self._receiver.errors.load_error_k
        ambient_k = self._receiver.ambient_k(time_s) + error_k.get("ambient", 0.0)
        if load == "noise":
            divider_k = ambient_k + 1
            hot_k = LOADS_K["noise"] + error_k.get("noise", 0.0)
            excess_k = (hot_k - divider_k) / 2 if self.switches.noise_source else 0.0
            return (divider_k + excess_k,) * 2, excess_k
        if load in ("ambient", "ln2", "sky"):
            load_k = ambient_k if load == "ambient" else LOADS_K[load] + error_k.get(load, 0.0)
            return (load_k, load_k), 0j
        pose, field = self.true_pose(time_s), self._field
        horns = pose[:2], pose[2:]
        ground_k = ambient_k if load == "flat" else field.scene.background_k
        age_s = time_s - self._began_s.get("scene-drift", math.inf)
        shown = load == "scene" and not (self.beacon and self.beacon.bare)
        target = shown * math.exp(-max(age_s, 0) / _BOIL_OFF_S)
        visibility_k = ground_k * field.uniform(*horns) + (
            target and target * field.contrast(*horns)
        )
        if self._reflection and shown:
            visibility_k += field.reflection(*horns, ambient_k)
        if self._coupling:
            apart = pose.separation_m / self._config.wavelength_m
            visibility_k += _COUPLING_K * (1.5 / apart) ** 2 * np.exp(-2j * math.pi * apart)
        first_k, second_k = (ground_k + target * self._contrast_k(horn) for horn in horns)
        if self.beacon and load == "scene":
            added = self.beacon.added_k(pose, self.switches.beacon)
            return (first_k + added[0], second_k + added[1]), visibility_k + added[2]
        return (first_k, second_k), visibility_k

    def _contrast_k(self, horn: tuple[float, float]) -> float:
        """What the target adds to one horn's antenna temperature, which varies slowly."""
        cell_m = self._config.structure.height_m / 50
        near = round(horn[0] / cell_m) * cell_m, round(horn[1] / cell_m) * cell_m
        if self.switches.mode == "total_power":
            return self._field.contrast(horn, horn).real
        if near not in self._antenna_k:
            self._antenna_k[near] = self._field.contrast(near, near).real
        return self._antenna_k[near]

    def _interference_k(self, times_s: _Floats) -> NDArray[np.complex128]:
        """Radar-like pulses, each with its own strength and phase."""
        during = times_s < self._began_s.get("interference", -math.inf) + _BURST_S
        if not during.any():
            return np.zeros(len(times_s), complex)
        strength_k = self._rng.exponential(20, len(times_s)) * (
            self._rng.random(len(times_s)) < 0.4
        )
        return np.asarray(during * strength_k * np.exp(1j * self._rng.normal(0, 1, len(times_s))))
