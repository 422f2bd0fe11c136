"""How the simulated bench is wired, and the configuration that says so."""

from collections.abc import Mapping, Sequence
from typing import Any

from instrument.geometry import Structure
from instrument.roles import SwitchState
from simulators.bench.daq import DAC, PORT, SIGNAL_CHANNELS

LINES = ("total_power", "phase_switch", "noise_source", "ambient", "ln2", "sky", "noise", "flat")
"""The digital port, from bit 0."""
_BEACON_BIT = 8  # The first of the next port.
_THERMOMETERS = ("receiver1", "receiver2", "ambient", "divider")
FIRST_THERMOMETER = 103
DAC_SPAN_V = 10.0
_OVERRUN = 5.0  # Each homing switch lies this many mm or degrees past the usable travel.


def decode_port(byte: int) -> SwitchState:
    high = {name for bit, name in enumerate(LINES) if byte >> bit & 1}
    # With two loads in at once, the receivers see the one nearer to them.
    loads: Any = [name for name in ("noise", "ambient", "ln2", "sky", "flat") if name in high]
    return SwitchState(
        "total_power" if "total_power" in high else "correlation",
        "phase_switch" in high,
        loads[0] if loads else "scene",
        "noise_source" in high,
        bool(byte >> _BEACON_BIT & 1) or None,
    )


def home_offsets(structure: Structure) -> tuple[float, float]:
    """Where the carriages (mm) and the turntable (degrees) stand at their homing switches."""
    return structure.reach_m * 1e3 + _OVERRUN, structure.min_angle_deg - _OVERRUN


def grbl_settings(structure: Structure) -> dict[int, float]:
    """What a lab would store in Grbl for this structure."""
    carriage = (
        structure.carriage_speed_m_s * 6e4,
        structure.carriage_acceleration_m_s2 * 1e3,
        home_offsets(structure)[0],
    )
    turn = (
        structure.turn_speed_deg_s * 60,
        structure.turn_acceleration_deg_s2,
        structure.max_angle_deg - structure.min_angle_deg + 2 * _OVERRUN,
    )
    axes = {
        first + axis: value
        for axis, values in enumerate((carriage, carriage, turn))
        for first, value in zip((110, 120, 130), values, strict=True)
    }
    return {20: 1, 21: 1, 22: 1, 24: 100, 25: 1200, 26: 25, **axes}


def connection_tables(
    addresses: Mapping[str, str],
    structure: Structure,
    timeout_s: float,
    manual: bool = False,
    thermometers: Sequence[str] = _THERMOMETERS,
) -> dict[str, Any]:
    """The tables of a bench configuration that reach the servers at these addresses."""

    def visa(name: str) -> dict[str, Any]:
        host, port = addresses[name].split(":")
        return {"address": f"TCPIP::{host}::{port}::SOCKET", "timeout_s": timeout_s}

    motion: dict[str, Any] = {"driver": "manual"}
    if "grbl" in addresses:
        arc_mm, angle_deg = home_offsets(structure)
        address = addresses["grbl"]
        motion = {
            "driver": "grbl",
            "address": address if address.startswith("/") else f"socket://{address}",
            "timeout_s": timeout_s,
            "boot_timeout_s": timeout_s,
            "x": {"sign": 1, "home_offset": arc_mm},
            "y": {"sign": 1, "home_offset": arc_mm},
            "z": {"sign": -1, "home_offset": angle_deg},
        }
    daq = {
        "driver": "daq970",
        **visa("daq"),
        "channels": list(SIGNAL_CHANNELS),
        "thermometers": {name: FIRST_THERMOMETER + n for n, name in enumerate(thermometers)},
        "port": PORT,
        "lines": {name: bit for bit, name in enumerate(LINES[: 3 if manual else None])}
        | ({} if manual else {"beacon": _BEACON_BIT}),
        "phase_dac": DAC,
        "phase_span_v": [0.0, DAC_SPAN_V],
    }
    remote = {"address": addresses["control"]}
    return {
        "simulated": True,
        "devices": {
            "motion": motion,
            "daq": daq,
            "lo": {"driver": "signal_generator", **visa("lo"), "power_dbm": 10.0},
        },
        "clock": {"driver": "simulators.bench.remote:RemoteClock", **remote},
        "operator": {"driver": "simulators.bench.remote:RemoteOperator", **remote},
    }
