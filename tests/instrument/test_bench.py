import os
import select
import sys
import threading

import pytest

from instrument.bench import Bench
from instrument.errors import AbortedError, PlanError
from instrument.geometry import Pose
from instrument.prompts import ask_at_terminal
from instrument.roles import Request, SwitchState
from simulators.bench.simulated import SimulatedBench


def test_after_a_cancelled_prompt_the_operator_is_asked_again_for_any_load():
    requests = []

    def operator(request):
        requests.append(request.text)
        if len(requests) == 1:
            raise AbortedError("cancelled")

    with SimulatedBench(manual=True) as simulated, Bench(simulated.config, operator) as bench:
        with pytest.raises(AbortedError):
            bench.set_switches(SwitchState(load="ln2"))
        bench.set_switches(SwitchState())
        bench.set_switches(SwitchState("total_power"))
    assert requests[1:] == ["Take the liquid-nitrogen load away."]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_an_enter_typed_before_the_prompt_does_not_answer_it(monkeypatch):
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard, "wb", 0) as keys, os.fdopen(terminal) as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        keys.write(b"\n")
        select.select([stdin], [], [], 10)
        (later := threading.Timer(0.5, keys.write, [b"q\n"])).start()
        with pytest.raises(AbortedError):
            ask_at_terminal(Request("Move the horns."))
        later.join()


def test_motors_on_a_flat_frame_never_take_the_horns_through_each_other():
    with SimulatedBench(structure="flat") as simulated, Bench(simulated.config) as bench:
        bench.home()
        bench.move_to(Pose(0.1, 0, -0.1, 0))
        bench.positioner.by_hand = False
        with pytest.raises(PlanError, match="collide on the way"):
            bench.move_to(Pose(-0.1, 0.01, 0.1, 0))
        bench.move_to(Pose(0, 0.1, 0, -0.1))
