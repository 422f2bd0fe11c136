"""Talk to each device without moving or switching anything, and say what is wrong."""

import math

import numpy as np

from instrument.bench import Bench
from instrument.errors import DeviceError
from instrument.interlock import TemperatureWatch
from instrument.roles import Finding, Inspectable


def check_bench(bench: Bench) -> dict[str, list[Finding]]:
    """The findings for each device, and under ``bench`` those for the whole. It must be closed."""
    try:
        bench.reserve()
        findings = {name: _check_device(bench, name) for name in bench.devices}
        left_in = _check_left_in(bench)
    finally:
        bench.close()
    if whole := left_in + _check_whole(bench):
        findings.setdefault("bench", []).extend(whole)
    return findings


def _check_device(bench: Bench, name: str) -> list[Finding]:
    device: object = bench.devices[name]
    findings = []
    try:
        findings.append(Finding("info", bench.connect(name)))
        if isinstance(device, Inspectable):
            findings += bench.retry(device.inspect)
        if device is bench.digitizer:
            findings.append(_check_signal(bench))
        if device is bench.thermometers:
            findings += _check_temperatures(bench)
    except DeviceError as error:
        problem, _, advice = str(error).partition("; ")
        findings.append(Finding("error", problem, advice or _USUAL_ADVICE))
    return findings


_USUAL_ADVICE = "check its address, cable and power, and that no other program has it open"


def _check_signal(bench: Bench) -> Finding:
    # The wider range, as the IF switches may stand either way.
    volts = bench.retry(lambda: bench.digitizer.read_samples(20, "total_power")).volts
    if not np.isfinite(volts).all():
        return Finding("error", "the A/D overloads", "lower the gain, or widen the range")
    first_v, second_v = volts.mean(axis=0)
    return Finding("info", f"the A/D reads {first_v:.3f} V and {second_v:.3f} V")


def _check_temperatures(bench: Bench) -> list[Finding]:
    watch = TemperatureWatch(bench)
    watch.refresh()
    kelvin = watch.temperatures_k
    findings = [Finding("info", ", ".join(f"{name} {k:.1f} K" for name, k in kelvin.items()))]
    if dead := [name for name, k in kelvin.items() if math.isnan(k)]:
        advice = "check the wiring, the channel and the sensor type"
        findings.append(Finding("error", f"no reading from {', '.join(dead)}", advice))
    elif objection := watch.objection():
        findings.append(Finding("error", objection, "a run would wait; see [interlock]"))
    if "ambient" not in kelvin and bench.config.loads.ambient.temperature_k is None:
        findings.append(_NO_AMBIENT)
    return findings


_NO_AMBIENT = Finding(
    "error",
    "the ambient load's temperature is not known",
    "name a thermometer ambient, or give loads.ambient.temperature_k",
)


def _check_left_in(bench: Bench) -> list[Finding]:
    """What an interrupted run may have left in the horns' view."""
    bench.beacon.recall()
    things = [f"the {load} load" for load in sorted(bench.remembered_loads())]
    things += ["the survey's beacon"] * bench.beacon.standing
    advice = "take it away; the next run will ask for that"
    return [Finding("warning", f"an earlier run may have left {it} in", advice) for it in things]


def _check_whole(bench: Bench) -> list[Finding]:
    findings = []
    if bench.thermometers is None:
        findings.append(Finding("warning", "with no thermometers, there is no interlock"))
        findings += [_NO_AMBIENT] * (bench.config.loads.ambient.temperature_k is None)
    if bench.phase_shifter is None:
        findings.append(Finding("warning", "with no phase shifter, I/Q imbalance is not corrected"))
    loads = ("ambient", bench.config.loads.cold, "noise")
    if by_hand := [load for load in loads if load not in bench.switches.switched_loads]:
        findings.append(Finding("info", f"the operator places these loads: {', '.join(by_hand)}"))
    return findings
