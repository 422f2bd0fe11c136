"""Calibrate, scan and image. On real hardware, give Radiometer your bench.toml."""

import sarad

with sarad.SimulatedBench("plate", seed=3) as simulated:
    with sarad.Radiometer(simulated.config) as bench:
        calibration = bench.calibrate("cal.h5", ["total-power", "phase"], report="cal.pdf")
        run = bench.acquire("run.h5", "economical", calibration=calibration)
brightness = sarad.image("run.h5", "final", output="map.png")
print(f"{run.bench_seconds / 60:.0f} min of bench time; calibration passed: {calibration.passed}")
