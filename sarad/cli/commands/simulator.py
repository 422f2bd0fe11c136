"""``sarad simulator``: the simulated devices, served until stopped."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal

import typer

from sarad.cli import options
from sarad.cli.options import option, switch
from simulators.bench.fault_names import FAULTS, GRBL_BUILDS
from simulators.bench.quirks import QUIRKS
from simulators.bench.timing import USUAL

_FAULT_LIST = "\n".join(f"{name:23}{effect}" for name, effect in FAULTS.items())
_QUIRK_LIST = "\n".join(f"{name:23}{effect}" for name, effect in QUIRKS.items())


def register(app: typer.Typer) -> None:
    app.command(epilog=f"\b\nFaults:\n{_FAULT_LIST}\n\n\b\nQuirks:\n{_QUIRK_LIST}")(simulator)


def simulator(
    config_out: Annotated[Path, option("BENCH.toml", "Written once the devices are ready.")],
    scene: options.Scene = "emi",
    seed: options.Seed = 0,
    speed: options.Speed = "max",
    fault: Annotated[
        list[str] | None,
        option("NAME[=N]", "Strikes at scene reading N (10); may be repeated."),
    ] = None,
    scene_width_m: options.SceneWidth = None,
    structure: Annotated[
        Literal["rail", "flat"], typer.Option(help="A flat frame has no motors.")
    ] = "rail",
    manual: Annotated[
        bool, switch("--manual", "A simulated operator moves the horns and loads.")
    ] = False,
    reflection: Annotated[bool, switch("--reflection", "Metal mirrors the warm rail.")] = False,
    coupling: Annotated[bool, switch("--coupling", "Noise leaks between the horns.")] = False,
    pty: Annotated[bool, switch("--pty", "Serve Grbl on a pseudo-terminal.")] = False,
    build: options.Build = "perfect",
    quirk: Annotated[
        list[str] | None,
        option("NAME", "A way of the SCPI instruments; may be repeated."),
    ] = None,
    daq_baud: Annotated[
        int | None, option("BAUD", "Put the DAQ on a serial line.", min=300)
    ] = None,
    grbl: Annotated[
        list[str] | None,
        option("BUILD", f"{', '.join(GRBL_BUILDS)}; may be repeated."),
    ] = None,
    latency_ms: Annotated[
        float, option("MS", "The mean delay of each message, each way.")
    ] = USUAL.latency_ms,
    jitter_ms: Annotated[float, option("MS", "That delay's standard deviation.")] = USUAL.jitter_ms,
    clock_ppm: Annotated[
        float, option("PPM", "How much faster Grbl's clock runs than the DAQ's.")
    ] = USUAL.clock_ppm,
    lag_ms: Annotated[
        float, option("MS", "How far the correlator's output trails the rail.")
    ] = USUAL.lag_ms,
    backlash_deg: Annotated[
        float | None, option("DEG", "The turntable's.  [default: 0.02 to 0.05, by the seed]")
    ] = None,
) -> None:
    """Serve the simulated bench on loopback ports, until Ctrl-C."""
    from instrument.config_file import config_text
    from recon.atomic import replacing
    from sarad.outputs import check_outputs
    from simulators.bench.simulated import SimulatedBench
    from simulators.scenes import load_scene

    _refuse_to_overwrite_real_config(config_out)
    check_outputs([config_out], inputs=[scene])
    bench = SimulatedBench(
        load_scene(scene, scene_width_m),
        seed=seed,
        speed=options.parse_speed(speed),
        faults=fault or (),
        structure=structure,
        manual=manual,
        reflection=reflection,
        coupling=coupling,
        pty=pty,
        grbl=grbl or (),
        build=build,
        quirks=quirk or (),
        daq_baud=daq_baud,
        latency_ms=latency_ms,
        jitter_ms=jitter_ms,
        clock_ppm=clock_ppm,
        lag_ms=lag_ms,
        backlash_deg=backlash_deg,
    )
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), bench:
            with replacing(config_out) as scratch:
                scratch.write_text(config_text(bench.config), encoding="utf-8")
            print(f"Serving the simulated bench of {config_out}. Ctrl-C stops it.", flush=True)
            while bench.running:
                time.sleep(0.1)
    finally:
        signal.signal(signal.SIGTERM, earlier)


def _refuse_to_overwrite_real_config(path: Path) -> None:
    from instrument.config_file import read_config
    from instrument.errors import ConfigError

    try:
        real = not read_config(path).simulated
    except ConfigError:
        return
    if real:
        raise ConfigError(f"{path} describes a real bench; choose another name for the simulator's")
