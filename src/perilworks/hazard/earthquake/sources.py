"""Where earthquakes occur. Faults dip to the right of their strike (Aki and Richards)."""

from dataclasses import dataclass

from perilworks.core.arrays import Floats
from perilworks.hazard.earthquake.recurrence import Law

CRUSTAL = "Active Shallow Crust"
INTERFACE = "Subduction Interface"
INTRASLAB = "Subduction IntraSlab"
OUTER_RISE = "Outer Rise"


@dataclass(frozen=True)
class NodalPlane:
    weight: float
    strike: float
    dip: float
    rake: float


@dataclass(frozen=True, kw_only=True)
class _Source:
    """The rates of all `laws` add. `scaling` names the magnitude-area relation as NRML does."""

    id: str
    name: str = ""
    regime: str
    laws: tuple[Law, ...]
    scaling: str = "WC1994"
    aspect_ratio: float = 1.5


@dataclass(frozen=True, kw_only=True)
class _Distributed(_Source):
    """Ruptures centred on epicentres and kept within a layer. `depths` are (weight, km)."""

    top_km: float
    bottom_km: float
    planes: tuple[NodalPlane, ...]
    depths: tuple[tuple[float, float], ...]


@dataclass(frozen=True, kw_only=True)
class PointSource(_Distributed):
    """One or more nodes, each with the laws' full rate, or its own row of their rates.

    With `cell_deg`, a node stands for a cell of that size, over which its epicentres are spread.
    """

    lon: Floats
    lat: Floats
    cell_deg: float = 0.0


@dataclass(frozen=True, kw_only=True)
class AreaSource(_Distributed):
    """A polygon with even seismicity. Its own `spacing_km` overrides that of the settings."""

    lon: Floats
    lat: Floats
    spacing_km: float | None = None


@dataclass(frozen=True, kw_only=True)
class FaultSource(_Source):
    """A fault of one dip, whose plane meets the surface at the trace.

    Ruptures float along strike and down dip, or with `floating` off each breaks the whole fault.
    `area_sd` is the scatter of log10 of their area, cut at two standard deviations.
    """

    lon: Floats
    lat: Floats
    dip: float
    rake: float
    top_km: float
    bottom_km: float
    floating: bool = True
    area_sd: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ComplexFaultSource(_Source):
    """A curved fault through `edges`, top to bottom, each (points, 3): lon, lat, depth in km."""

    edges: tuple[Floats, ...]
    rake: float
    floating: bool = True


@dataclass(frozen=True, kw_only=True)
class PlanarFaultSource(_Source):
    """Rectangles that all break together in every event.

    Each of `corners` has shape (2, 2, 3): top then bottom, along strike, lon, lat and depth in km.
    """

    corners: tuple[Floats, ...]
    rake: float


Source = PointSource | AreaSource | FaultSource | ComplexFaultSource | PlanarFaultSource
