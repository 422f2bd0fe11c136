"""The hidden values of one bench as a workshop built it, and of the beacon that surveys it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from recon.errors import DataError

_HALF_RAIL_M = 0.29
_RAIL_TERMS, _CABLE_TERMS = 6, 4


class _Sizes(NamedTuple):
    """The RMS of each error, over builds."""

    radial_m: float
    cable_deg: float
    twist_deg: float
    raised_m: float
    zero_m: float
    across_m: float
    widening_deg: float
    oval: float
    squint_deg: float


_GRADES = {
    "careful": _Sizes(0.3e-3, 2, 3, 0.01, 0.5e-3, 1e-3, 1, 0.02, 1),
    "workshop": _Sizes(1e-3, 5, 6, 0.02, 1.5e-3, 2e-3, 2, 0.04, 2),
}
BUILD_NAMES = ("perfect", *_GRADES)


@dataclass(frozen=True)
class Build:
    """How a rail departs from its drawing. The defaults are the drawing itself.

    *Along* is the way from horn 2 to horn 1, and *across* is 90° anticlockwise of that, seen from
    above. Both turn with the rail. Pairs are (horn 1, horn 2).
    """

    radial_terms_m: tuple[float, ...] = ()
    """Cosine series of `radial_m`."""
    cable_terms_deg: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())
    """Cosine series of `cable_deg`."""
    twist_deg: float = 0.0
    """The phase that the visibility gains while the rail turns through 180°; none at 90°."""
    raised_m: float = 0.0
    """The ground above the rail's centre of curvature."""
    zeros_m: tuple[float, float] = (0.0, 0.0)
    """How much further from the rail's middle each carriage is than it says."""
    across_m: float = 0.0
    """How far the rail passes from the axis of rotation."""
    widening_deg: float = 0.0
    """Both beams' mean width between half-power points, less the stated one."""
    oval: float = 0.0
    """The beams' width along less their width across, over the mean."""
    squint_deg: tuple[tuple[float, float], tuple[float, float]] = ((0.0, 0.0), (0.0, 0.0))
    """How far each beam leans (along, across) from the centre of curvature."""
    name: str = ""

    @classmethod
    def draw(cls, build: "str | Self", seed: int) -> Self:
        """A ``perfect``, ``careful`` or ``workshop`` build, different for each seed."""
        if not isinstance(build, str):
            return build
        if build not in BUILD_NAMES:
            raise DataError(f"the build must be {', '.join(BUILD_NAMES)}, not {build!r}")
        if build == "perfect":
            return cls(name=build)
        rng, sizes = np.random.default_rng([seed, 14]), _GRADES[build]

        def about(size: float) -> float:
            """Never near zero, so that no build is spared an error by luck."""
            return float(size * rng.choice([-1, 1]) * rng.uniform(0.45, 1.47))

        def curve(rms: float, count: int, level: bool) -> tuple[float, ...]:
            terms = rng.standard_normal(count + 1) / np.maximum(np.arange(count + 1), 1)
            terms[0] *= level
            scale = rms / math.sqrt(terms[0] ** 2 + terms[1:] @ terms[1:] / 2)
            return tuple(float(scale * term) for term in terms)

        def lean() -> tuple[float, float]:
            size, turn_rad = about(sizes.squint_deg), rng.uniform(0, math.pi)
            return size * math.cos(turn_rad), size * math.sin(turn_rad)

        return cls(
            radial_terms_m=curve(sizes.radial_m, _RAIL_TERMS, level=False),
            cable_terms_deg=(
                curve(sizes.cable_deg, _CABLE_TERMS, level=True),
                curve(sizes.cable_deg, _CABLE_TERMS, level=True),
            ),
            twist_deg=about(sizes.twist_deg),
            raised_m=about(sizes.raised_m),
            zeros_m=(about(sizes.zero_m), about(sizes.zero_m)),
            across_m=about(sizes.across_m),
            widening_deg=about(sizes.widening_deg),
            oval=about(sizes.oval),
            squint_deg=(lean(), lean()),
            name=build,
        )

    @property
    def is_perfect(self) -> bool:
        return self == Build(name=self.name)

    def radial_m(self, arc_m: float) -> float:
        """How far the rail lies outside its arc, this far along from its middle."""
        return _series(self.radial_terms_m, (arc_m / _HALF_RAIL_M + 1) / 2)

    def cable_deg(self, horn: int, arc_m: float) -> float:
        """The phase of horn 1's or horn 2's cable. The visibility has the first less the second."""
        return _series(self.cable_terms_deg[horn - 1], abs(arc_m) / _HALF_RAIL_M)


def _series(terms: tuple[float, ...], share: float) -> float:
    return sum(term * math.cos(math.pi * n * share) for n, term in enumerate(terms))


@dataclass(frozen=True)
class Beacon:
    """A switched noise source facing up. The defaults are an ideal one: a Lambertian point."""

    x_m: float = 0.0
    y_m: float = 0.0
    z_m: float = 0.0
    """Its phase centre above the ground."""
    strength_k: float = 3.0
    """The visibility that switching it on adds, at the centre of a perfect bench."""
    off_k: float = 0.0
    """What its body adds in the same terms, on or off, since it is not as black as the ground."""
    exponent: float = 1.0
    """It sends cosⁿ of its power at an angle from its axis."""
    tilt_deg: tuple[float, float] = (0.0, 0.0)
    """How far its axis leans towards x and y."""
    axial_ratio_db: float = 0.0
    """It is circularly polarised but for this, so the horns see it vary as the rail turns."""
    major_axis_deg: float = 0.0

    @classmethod
    def placed(cls, x_m: float, y_m: float, seed: int = 0, sigma_m: float = 1e-3) -> Self:
        """This seed's patch antenna, as an operator puts it down when asked for (x, y)."""
        own = np.random.default_rng([seed, 15])
        place = [round(value_m * 1e4) % 2**32 for value_m in (x_m, y_m)]
        hand = np.random.default_rng([seed, 16, *place])
        return cls(
            x_m=x_m + hand.normal(0, sigma_m),
            y_m=y_m + hand.normal(0, sigma_m),
            z_m=own.normal(0, 2e-3),
            strength_k=own.uniform(2.7, 3.3),
            off_k=-own.uniform(0.01, 0.04),
            exponent=own.uniform(1.5, 3),
            tilt_deg=(hand.normal(0, 1), hand.normal(0, 1)),
            axial_ratio_db=own.uniform(0.2, 0.6),
            major_axis_deg=own.uniform(0, 180) + hand.normal(0, 2),
        )
