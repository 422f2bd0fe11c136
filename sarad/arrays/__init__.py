"""Simulate an array over the Earth, and describe what it can see."""

from sarad.arrays.mission import Mission, array_mission
from sarad.arrays.observation import observe_array, true_map
from simulators.arrays.errors import Errors

__all__ = ["Errors", "Mission", "array_mission", "observe_array", "true_map"]
