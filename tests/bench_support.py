"""What the tests of the bench share."""

import ast
import re
import socket
import threading
from contextlib import contextmanager

import numpy as np

from calib.radiometer import Radiometer
from calib.reduction import reduce_run
from instrument.config import BenchConfig
from simulators.near_field import ideal_visibilities

SHORT_PLAN = [
    (1.57 * ring * np.cos(angle), 1.57 * ring * np.sin(angle))
    for ring in (1, 2, 3)
    for angle in np.linspace(0, np.pi, 8, endpoint=False)
]
LOADS = {"ln2": {"temperature_k": 77}, "noise": {"temperature_k": 400}}


def plain_config(**tables):
    return BenchConfig.parse({"loads": LOADS, "devices": {}, **tables})


def quick(simulated, operator=None, **scan):
    """The simulated bench, with short checkpoints after every eight or so points."""
    scan = {"offset_s": 2.0, "checkpoint_every": 8, **scan}
    return Radiometer(simulated.config.changed(scan=scan), operator)


def deviations(run, scene, **options):
    """Each good sample's distance from the ideal visibility, in its own sigmas."""
    measured = reduce_run(run, **options)
    measured = measured.select(measured.used)
    ideal = ideal_visibilities(scene, np.c_[measured.u, measured.v])
    return (measured.values - ideal.values) / measured.sigma


def log_text(run):
    return "\n".join(entry.message for entry in run.log)


def write_plan(path, baselines=SHORT_PLAN):
    np.savetxt(path, baselines, delimiter=",", header="u,v", comments="")
    return path


def transcript(data_dir, firmware="grbl-1.1h"):
    """The recorded exchange with real firmware: (time, direction, bytes), without its last part."""
    text = (data_dir / f"measured/{firmware}-transcript.txt").read_text().split("# hard limit")[0]
    rows = re.findall(r"^ *([\d.]+) ([<>!]) (.*)$", text, re.MULTILINE)
    # The direction ! marks an input pin, and has words in place of bytes.
    return [
        (float(t), way, data if way == "!" else ast.literal_eval(data)) for t, way, data in rows
    ]


@contextmanager
def scripted_device(answer):
    """A loopback port that answers each message with ``answer(message)``; gives (port, heard)."""
    heard = []

    def serve():
        while True:
            try:
                client, _ = listener.accept()
                with client:
                    while message := client.recv(65536):
                        heard.append(message)
                        client.sendall(answer(message))
            except OSError:
                if listener.fileno() < 0:
                    return

    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(0.1)
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], heard


def calibration_errors(found, receiver):
    """Each quantity's (error, stated sigma) against the simulator's hidden values."""
    power, phase, offsets, stability = (
        found.total_power,
        found.phase,
        found.offsets,
        found.stability,
    )
    gains = receiver.gain_v_k(power.time_s)
    offsets_k = [receiver.offset_k(offsets.time_s, switched) for switched in (True, False)]
    system_k = np.sqrt(
        np.prod(receiver.ambient_k(stability.time_s) + receiver.receiver_k(stability.time_s))
    )
    theory_k = system_k / np.sqrt(2 * 1e8 * 0.4)
    turned_deg = (receiver.lo_phase_deg(phase.time_s) - phase.lo_phase_deg.value + 180) % 360 - 180

    def errors(estimates, truths):
        return [
            (value - truth, sigma) for (value, sigma), truth in zip(estimates, truths, strict=True)
        ]

    return {
        "gain (%)": errors(100 * np.array(power.gain_v_k) / gains[:, None], [100, 100]),
        "receiver temperature (K)": errors(power.receiver_k, receiver.receiver_k(power.time_s)),
        "LO phase (°)": [(turned_deg, phase.lo_phase_deg.sigma)],
        "I/Q gain ratio": errors([phase.iq_gain_ratio], [receiver.errors.iq_gain_ratio]),
        "quadrature error (°)": errors([phase.quadrature_deg], [receiver.errors.quadrature_deg]),
        "offset (K)": errors(
            [*offsets.switched_k, *offsets.unswitched_k],
            [part for offset_k in offsets_k for part in (offset_k.real, offset_k.imag)],
        ),
        "sensitivity (%)": errors([100 * np.array(stability.sensitivity_k) / theory_k], [100]),
    }
