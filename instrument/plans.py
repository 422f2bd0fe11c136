"""Where a scan samples the (u, v) plane."""

import math
import re
import warnings
from collections.abc import Iterable
from itertools import permutations

from instrument.config import BenchConfig
from instrument.errors import BenchWarning, PlanError
from instrument.fly.rings import bin_poses, is_fly_name, named_fly_plan
from instrument.geometry import Pose
from instrument.settings import suggest

PLAN_NAMES = ("tud-1998", "economical", "y-array", "fly", "array")
RING_PLANS = ("tud-1998", "economical")
_MOST_POINTS = 100_000
RINGS = 19
_MOST_RINGS = 200
Y_ARM_ELEMENTS = 6


def usual_angles(kind: str, rings: int) -> int:
    """The angles on the outer ring that keep samples about one spacing apart along it."""
    return math.ceil(rings * (math.pi if kind == "economical" else 56 / RINGS) - 1e-9)


def ring_numbers(name: str) -> tuple[str, int, int]:
    """The kind, the rings and the outer ring's angles of ``KIND[:RINGS[xANGLES]]``."""
    kind, colon, numbers = name.partition(":")
    found = re.fullmatch("([1-9][0-9]{0,2})(?:[x×]([1-9][0-9]{0,2}))?", numbers)
    if colon and not (found and int(found[1]) <= _MOST_RINGS):
        raise PlanError(
            f"{kind} takes 1 to {_MOST_RINGS} rings and 1 to 999 angles, as in {kind}:12 or "
            f"{kind}:12x40, not {numbers!r}"
        )
    rings = int(found[1]) if found else RINGS
    return kind, rings, int(found[2]) if found and found[2] else usual_angles(kind, rings)


def ring_plan_name(kind: str, rings: int, angles: int) -> str:
    """The shortest name that ``ring_numbers`` reads as these."""
    if angles != usual_angles(kind, rings):
        return f"{kind}:{rings}x{angles}"
    return kind if rings == RINGS else f"{kind}:{rings}"


def ring_baselines(name: str, spacing: float = 1.57) -> list[tuple[float, float]]:
    """(u, v) of a ring plan over half the plane, without the zero baseline.

    ``tud-1998`` has 56 angles on each of 19 rings. ``economical`` has ⌈πk⌉ on ring k, which keeps
    the same spacing along every ring. ``ring_numbers`` reads other numbers from the name.
    """
    kind, rings, angles = ring_numbers(name)
    per_ring = math.pi if angles == usual_angles(kind, rings) else angles / rings
    baselines = []
    for ring in range(1, rings + 1):
        count = {"tud-1998": angles, "economical": math.ceil(per_ring * ring - 1e-9)}[kind]
        angles_rad = (math.pi * n / count for n in range(count))
        baselines += [
            (spacing * ring * math.cos(a), spacing * ring * math.sin(a)) for a in angles_rad
        ]
    return baselines


def is_plan_name(name: str) -> bool:
    return name.partition(":")[0] in PLAN_NAMES


def is_array_name(name: str) -> bool:
    return name.partition(":")[0] == "array"


def default_plan(config: BenchConfig) -> str:
    return "tud-1998" if config.structure.kind == "rail" else "y-array"


def named_poses(name: str, config: BenchConfig) -> list[Pose]:
    """The poses of a ring plan, of ``y-array[:N]`` with N places on each arm, or of fly bins."""
    if is_fly_name(name):
        interval_s = config.radio.integration_s
        return bin_poses(
            named_fly_plan(name, config, interval_s).sweeps(config, interval_s), config
        )
    if not is_plan_name(name):
        raise PlanError(f"no plan or file is named {name!r}{suggest(name, PLAN_NAMES)}")
    if is_array_name(name):
        raise PlanError(f"the poses of {name} come from calib.user_files.plan_poses")
    if not name.startswith("y-array"):
        _, rings, angles = ring_numbers(name)
        if angles < 2 * rings:
            warnings.warn(
                f"{name} leaves gaps of {math.pi * rings / angles:.1f} spacings along its outer "
                f"ring, so its map may show what is not there; take {3 * rings} angles",
                BenchWarning,
                stacklevel=2,
            )
        return poses_for(ring_baselines(name, config.structure.spacing), config)
    if config.structure.kind != "flat":
        raise PlanError('the y-array plan needs [structure] kind = "flat"')
    count = name.partition(":")[2] or str(Y_ARM_ELEMENTS)
    if not re.fullmatch("[1-9][0-9]?", count):
        raise PlanError(f"y-array takes 1 to 99 places on each arm, not {count!r}")
    return _y_poses(int(count), config.structure.spacing * config.wavelength_m)


def poses_for(baselines: Iterable[Iterable[float]], config: BenchConfig) -> list[Pose]:
    """The poses for a list of (u, v). A zero baseline is left out, as every scan measures it."""
    poses = []
    for u, v in baselines:
        if u or v:
            poses.append(config.structure.pose_for(float(u), float(v), config.wavelength_m))
        if len(poses) > _MOST_POINTS:
            raise PlanError(f"a plan may have at most {_MOST_POINTS} points")
    if not poses:
        raise PlanError("the plan has no baseline other than zero")
    return poses


def _y_poses(count: int, spacing_m: float) -> list[Pose]:
    """One pair of places on the Y for each distinct baseline, up to its mirror image."""
    # In whole steps along the first two arms; the third arm runs along minus their sum.
    arms = [(1, 0), (0, 1), (-1, -1)]
    places = [(0, 0), *((n * a, n * b) for a, b in arms for n in range(1, count + 1))]

    def metres(a: int, b: int) -> tuple[float, float]:
        return -spacing_m * b * math.sqrt(3) / 2, spacing_m * (a - b / 2)

    poses: dict[tuple[int, int], Pose] = {}
    for first, second in permutations(places, 2):
        a, b = first[0] - second[0], first[1] - second[1]
        if (a, b) not in poses and (-a, -b) not in poses:
            poses[a, b] = Pose(*metres(*first), *metres(*second))
    return list(poses.values())
