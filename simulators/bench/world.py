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
from simulators.bench.motion import Move, Vector
from simulators.bench.receiver import LOADS_K, RECEIVER_K, Receiver
from simulators.bench.timing import USUAL, Timing
from simulators.bench.turning import Turning
from simulators.near_field import NearField

_Floats = NDArray[np.float64]
_Complex = NDArray[np.complex128]
_FIELD_SINE = 0.33  # A beacon may stand anywhere in the field, whatever the scene.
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
        timing: Timing = USUAL,
        second_channel_s: float = 0.0,
    ) -> None:
        """``second_channel_s`` is how long after the first channel the A/D reads the second."""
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
        self._timing, self._second_channel_s = timing, second_channel_s
        self._turning: Turning | None = None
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
        """The times are by the DAQ's clock."""
        times_s = times_s / self._timing.rate("daq")
        burst_k = self._interference_k(times_s)
        shown_s = (times_s - self._timing.lag_ms / 1e3) * self._timing.rate("grbl")
        if turning := self._turning_at(float(shown_s[0])):
            # I and Q are read in turn, so each sees the rail at an angle of its own.
            antenna_k, visibility_k = turning.input_k(
                np.concatenate([shown_s, shown_s + self._second_channel_s])
            )
            both_v = self._output_v(
                np.tile(times_s, 2), antenna_k, visibility_k, np.tile(burst_k, 2)
            )
            volts = np.column_stack([both_v[: len(times_s), 0], both_v[len(times_s) :, 1]])
        else:
            volts = self._output_v(times_s, *self._standing_input_k(times_s), burst_k)
        if self._faults.take("overload"):
            volts[len(volts) // 2] = 15.0
        lo, radio = self._generator, self._config.radio
        off_tune_hz = abs(lo.frequency_hz + radio.if_hz - radio.frequency_hz)
        pumped = lo.is_steady and lo.power_dbm > 0 and off_tune_hz < radio.bandwidth_hz / 2
        return volts if pumped else 2e-4 * self._rng.standard_normal(volts.shape)

    def true_pose(self, time_s: float) -> Pose:
        if self._grbl is None:
            return self.placed_pose
        grbl, time_s = self._grbl, time_s * self._timing.rate("grbl")
        fading = math.exp(-max(time_s - grbl.stopped_s, 0) / _RINGING_S)
        swing_m = self._receiver.errors.ringing_m * fading
        return self._pose(grbl.true_position(time_s), grbl.last_direction, swing_m)

    def _output_v(
        self, times_s: _Floats, antenna_k: _Floats, visibility_k: _Complex, burst_k: _Complex
    ) -> _Floats:
        if self.switches.mode == "total_power":
            return self._receiver.total_power_v(times_s, antenna_k + abs(burst_k)[:, None])
        return self._receiver.correlation_v(
            times_s, antenna_k, visibility_k + burst_k, self._shift_deg, self.switches.phase_switch
        )

    def _standing_input_k(self, times_s: _Floats) -> tuple[_Floats, _Complex]:
        antenna_k, visibility_k = np.zeros((len(times_s), 2)), np.zeros(len(times_s), complex)
        # While the horns move or swing, the signal changes within one integration.
        grbl, first_s = self._grbl, times_s[0] * self._timing.rate("grbl")
        unsteady = grbl is not None and (grbl.busy or first_s < grbl.stopped_s + 4 * _RINGING_S)
        for part in np.array_split(np.arange(len(times_s)), min(len(times_s), 1 + 7 * unsteady)):
            antenna_k[part], visibility_k[part] = self._input_k(float(times_s[part].mean()))
        return antenna_k, visibility_k

    def _turning_at(self, shown_s: float) -> Turning | None:
        """The turn of the rail alone that a sample shows, by Grbl's clock, if it shows one."""
        grbl, turning = self._grbl, self._turning
        if grbl is None or self._load() not in ("scene", "flat"):
            turning = None
        elif (move := grbl.move) is None:
            # A lagging sample still shows the turn after it has ended.
            if turning and shown_s > min(turning.move.end_s, grbl.stopped_s):
                turning = None
        elif abs(move.direction[:2]).max() > 1e-9 or not move.direction[2]:
            turning = None
        elif turning is None or turning.move is not move:
            turning = self._new_turning(grbl, move)
        self._turning = turning
        return turning

    def _new_turning(self, grbl: GrblMachine, move: Move) -> Turning:
        direction, scene = grbl.last_direction, self._field.scene

        def seen_k(distance_deg: float) -> tuple[float, float, complex]:
            pose = self._pose(move.start + distance_deg * move.direction, direction)
            antenna_k, visibility_k = self._input_k(self.now_s, pose)
            return *antenna_k, visibility_k

        out_m = math.hypot(abs(scene.x_edges_m).max(), abs(scene.y_edges_m).max())
        sine = max(out_m / math.hypot(out_m, self._config.structure.height_m), _FIELD_SINE)
        length = self._pose(move.start, direction).separation_m / self._config.wavelength_m
        slack_deg = self._receiver.errors.backlash_deg * (direction[2] != grbl.direction_before[2])
        return Turning(move, slack_deg, math.radians(2 * math.pi * length * sine), seen_k)

    def _pose(self, motors: Vector, direction: Vector, swing_m: float = 0.0) -> Pose:
        errors, structure = self._receiver.errors, self._config.structure
        slack = np.array([errors.backlash_m * 1e3, errors.backlash_m * 1e3, errors.backlash_deg])
        machine = motors - direction * slack / 2
        home_mm, home_deg = wiring.home_offsets(structure)
        arcs_m = np.round((home_mm + machine[:2]) / 1e3 + swing_m * direction[:2], 6)
        first_m, second_m = structure.height_m * np.sin(arcs_m / structure.height_m)
        turn = np.exp(1j * math.radians(home_deg - machine[2]))
        first, second = first_m * turn, -second_m * turn
        return Pose(first.real, first.imag, second.real, second.imag)

    def _load(self) -> LoadName:
        return self.placed_load if self.switches.load == "scene" else self.switches.load

    def _input_k(
        self, time_s: float, pose: Pose | None = None
    ) -> tuple[tuple[float, float], complex]:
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
        pose, field = pose or self.true_pose(time_s), self._field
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

    def _interference_k(self, times_s: _Floats) -> _Complex:
        """Radar-like pulses, each with its own strength and phase."""
        during = times_s < self._began_s.get("interference", -math.inf) + _BURST_S
        if not during.any():
            return np.zeros(len(times_s), complex)
        strength_k = self._rng.exponential(20, len(times_s)) * (
            self._rng.random(len(times_s)) < 0.4
        )
        return np.asarray(during * strength_k * np.exp(1j * self._rng.normal(0, 1, len(times_s))))
