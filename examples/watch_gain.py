"""Work the bench step by step: log total power on the ambient load for half an hour."""

import sarad
from instrument.roles import SwitchState

with sarad.SimulatedBench() as simulated, sarad.Radiometer(simulated.config) as bench:
    bench.set_switches(SwitchState("total_power", load="ambient"))
    print("minute, receiver1_k, channel1_v, channel2_v")
    for minute in range(0, 30, 5):
        first_v, second_v = bench.read_samples(250).volts.mean(axis=0)
        print(
            f"{minute}, {bench.read_temperatures()['receiver1']:.2f}, {first_v:.4f}, {second_v:.4f}"
        )
        bench.context.wait(298)
