"""The whole simulated bench: start it, and connect to it with its configuration."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

from instrument.config import BenchConfig
from instrument.errors import ConfigError
from instrument.geometry import Pose, Structure
from instrument.roles import BeaconState
from instrument.settings import suggest
from recon.patterns import GaussianPattern, Pattern
from simulators.as_built import AsBuilt, near_field
from simulators.bench import wiring
from simulators.bench.beacon import GroundBeacon
from simulators.bench.daq import Daq
from simulators.bench.faults import Faults
from simulators.bench.generator import Generator
from simulators.bench.grbl import GrblMachine
from simulators.bench.line import Line
from simulators.bench.person import Person
from simulators.bench.quirks import QUIRKS
from simulators.bench.receiver import LOAD_UNCERTAINTY_K, LOADS_K, Errors, Receiver
from simulators.bench.scpi import Talker
from simulators.bench.server import Server, WiredDevice
from simulators.bench.timing import USUAL, Timing
from simulators.bench.world import World
from simulators.build import Build
from simulators.near_field import Optics
from simulators.scenes import Scene, load_scene

_FAR_M = 2000.0
_FLAT = {"kind": "flat", "height_m": _FAR_M, "reach_m": 0.6}
# Lost replies cost a whole time-out of real time each, so a faulty bench is given a short one.
_TIMEOUT_S, _FAULTY_TIMEOUT_S = 5.0, 0.25
_QUIRKY_TIMEOUT_S, _QUIRKS_THAT_WAIT = 1.0, {"slow-replies", "no-statistics", "chatter"}


class SimulatedBench:
    """Serves a bench on loopback for the length of a ``with`` block; ``config`` reaches it.

    ``speed`` is simulated seconds to the real second. ``errors`` default to ``Errors.draw(seed)``.
    ``manual`` leaves out the motors and the load switches, and has a simulated operator answer
    the prompts. A ``flat`` structure has no motors, and sees the scene from the far field.
    ``reflection`` adds the rail's image in metal, and ``coupling`` the leak between the horns.
    ``build`` is ``perfect``, ``careful`` or ``workshop``, whose errors the seed draws.
    ``quirks`` are those of the SCPI instruments, and ``daq_baud`` puts the DAQ on a serial line.
    ``grbl`` names how the motion controller's build differs from the stock one, as ``grblhal``.
    The last five arguments, which matter to a fly scan, are those of ``timing.Timing``.
    """

    def __init__(
        self,
        scene: str | Path | Scene = "emi",
        *,
        seed: int = 0,
        speed: float = math.inf,
        faults: Iterable[str] = (),
        errors: Errors | None = None,
        structure: Literal["rail", "flat"] = "rail",
        manual: bool = False,
        reflection: bool = False,
        coupling: bool = False,
        pattern: Pattern | None = None,
        channels_per_s: float = 450,
        pty: bool = False,
        build: str | Build = "perfect",
        quirks: Iterable[str] = (),
        daq_baud: int | None = None,
        grbl: Collection[str] = (),
        latency_ms: float = USUAL.latency_ms,
        jitter_ms: float = USUAL.jitter_ms,
        clock_ppm: float = USUAL.clock_ppm,
        lag_ms: float = USUAL.lag_ms,
        backlash_deg: float | None = None,
    ) -> None:
        if seed < 0:
            raise ConfigError(f"the seed must be zero or more, not {seed}")
        timing = Timing(latency_ms, jitter_ms, clock_ppm, lag_ms, backlash_deg)
        errors = errors or Errors.draw(seed)
        if backlash_deg is not None:
            errors = replace(errors, backlash_deg=backlash_deg)
        specs = list(faults)
        self.faults = Faults(specs, seed)
        self._timeout_s = _FAULTY_TIMEOUT_S if specs else _TIMEOUT_S
        self._manual, self._daq_baud = manual, daq_baud
        self.scene = load_scene(scene)
        self.build = Build.draw(build, seed)
        if structure == "flat":
            self.scene = self.scene.enlarged(_FAR_M / Structure().height_m)
        self._tables = _bench_tables(self.scene, structure, self.build)
        config = BenchConfig.parse({**self._tables, "devices": {}})
        radio = config.radio
        optics = Optics(
            radio.frequency_hz,
            radio.bandwidth_hz,
            config.structure.height_m,
            pattern or GaussianPattern(config.horns.beamwidth_deg),
            focused=structure == "rail",
        )
        self.receiver = Receiver(errors, radio.bandwidth_hz, radio.integration_s, seed)
        motorised = structure == "rail" and not manual
        stored = wiring.grbl_settings(config.structure)
        self.grbl = GrblMachine(stored, grbl) if motorised else None
        self._person = Person(self.grbl, self.faults) if self.grbl else None
        self.generator = Generator(f"SIM{seed}", top_hz=20e9)
        rail = AsBuilt(self.scene, optics, self.build) if structure == "rail" else None
        self.beacon = GroundBeacon(rail, seed) if rail else None
        self.world = World(
            config,
            near_field(self.scene, optics, self.build),
            self.receiver,
            self.faults,
            self.generator,
            self.grbl,
            seed,
            reflection,
            coupling,
            self.beacon,
            timing,
            1 / channels_per_s,
        )
        self.daq = Daq(f"SIM{seed}", self.world, channels_per_s)
        devices = self._scpi_devices(set(quirks), speed)
        self._server = Server(
            devices | ({"grbl": self.grbl} if self.grbl else {}),
            self.faults,
            speed,
            pty,
            timing,
            seed,
        )
        self._server.on_time = self._on_time
        if self.grbl:
            self._server.on_reboot = self.grbl.power_up
        if self._person:
            self._server.on_leaving = self._person.make_way
        self._server.on_request = self._on_request
        self._structure = config.structure

    def __enter__(self) -> Self:
        self._server.start()
        connections = wiring.connection_tables(
            self._server.addresses, self._structure, self._timeout_s, self._manual
        )
        if self._daq_baud:
            connections["devices"]["daq"]["baud"] = self._daq_baud
        if self.grbl and self.grbl.dialect.forces_origin(self.grbl.settings):
            # Machine zero is then the pull-off away from the switch.
            for axis in map(connections["devices"]["motion"].get, "xyz"):
                axis["home_offset"] -= axis["sign"] * self.grbl.settings[27]
        self.config = BenchConfig.parse(self._tables | connections)
        return self

    def __exit__(self, *_: object) -> None:
        self._server.stop()

    @property
    def now_s(self) -> float:
        return self._server.now_s

    @property
    def running(self) -> bool:
        return self._server.running

    def _scpi_devices(self, quirks: set[str], speed: float) -> dict[str, WiredDevice]:
        for name in sorted(quirks - QUIRKS.keys()):
            raise ConfigError(f"unknown quirk {name!r}{suggest(name, QUIRKS)}")
        if self._daq_baud is not None and self._daq_baud < 300:
            raise ConfigError(f"the DAQ's line needs 300 baud or more, not {self._daq_baud}")
        self.daq.quirks = self.generator.quirks = quirks
        if "left-sweeping" in quirks and "basic-generator" not in quirks:
            self.generator.leave_sweeping()
        if quirks & _QUIRKS_THAT_WAIT:
            self._timeout_s = _QUIRKY_TIMEOUT_S
        delay_s = 0.8 * self._timeout_s * ("slow-replies" in quirks)
        daq: WiredDevice = Talker() if "chatter" in quirks else self.daq
        self.daq_line = Line(daq, speed, self._daq_baud, delay_s)
        return {
            "daq": self.daq_line if delay_s or self._daq_baud else daq,
            "lo": Line(self.generator, speed, None, delay_s) if delay_s else self.generator,
        }

    def _on_time(self, now_s: float) -> None:
        self.world.now_s = now_s
        self.daq.repeat_scans += self.faults.take("stale-readings")
        freezes = "clear-freezes" in self.faults.lasting
        self.daq.freezes_on_clear = self.generator.freezes_on_clear = freezes
        if self.grbl and self.faults.take("failed-homing"):
            self.grbl.homing_fails = True
        if self._person:
            self._person.act()

    def _on_request(self, request: Mapping[str, Any]) -> None:
        if request.get("pose"):
            self.world.placed_pose = Pose(*map(float, request["pose"]))
        if request.get("load") in ("scene", *wiring.LINES[3:]):
            self.world.placed_load = request["load"]
        if self.beacon and request.get("beacon"):
            self.beacon.leave(BeaconState(*request["beacon"]))


def _bench_tables(scene: Scene, structure: str, build: Build) -> dict[str, Any]:
    """What the lab knows about its bench, which is not the hidden truth."""
    loads = {
        name: {"temperature_k": LOADS_K[name], "uncertainty_k": uncertainty_k}
        for name, uncertainty_k in LOAD_UNCERTAINTY_K.items()
    }
    name = "simulated bench" if build.is_perfect else f"simulated {build.name or 'custom'} build"
    return {
        "name": f"{name}, scene {scene.name}" if scene.name else name,
        "structure": _FLAT if structure == "flat" else {"kind": structure},
        "scene": {"background_k": scene.background_k},
        "loads": loads,
    }
