"""A peril made ready for the loss engine."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from perilworks.core.arrays import Bools, Floats, Ints
from perilworks.core.grouping import distinct_rows
from perilworks.core.parallel import Workers
from perilworks.hazard.footprints import Hazard
from perilworks.loss.engine import Losses, event_losses
from perilworks.loss.portfolio import Assets, Portfolio
from perilworks.study.assignment import Assignment
from perilworks.study.results import HazardMap
from perilworks.vulnerability.curves import Cascade, Curve


@dataclass(frozen=True, kw_only=True)
class Peril:
    """`site` gives each of the assigned assets its place in `lon` and `lat`.

    `hazard` gives the events at some of those places, for some curves. `unreached` gives warnings
    about the places that came out at zero. `builtin` has the files of each built-in part in use.
    Its event ids are those of its hazard plus `first_id`, and `names` may name them.
    """

    name: str
    assigned: Assignment
    site: Ints
    lon: Floats
    lat: Floats
    hazard: Callable[[Ints, Sequence[Curve | Cascade]], Hazard]
    unreached: Callable[[Bools, Workers], list[str]]
    overview: Callable[[], HazardMap] | None = None
    first_id: int = 0
    names: pl.DataFrame | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    builtin: Mapping[str, Sequence[Path]] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def row(self) -> Ints:
        """Each of its assets' rows in the whole exposure."""
        return self.assigned.assets["index"].to_numpy()

    def losses(self, zone: Ints, label: Ints, zones: int, workers: Workers) -> Losses:
        """The arguments and `asset_aal` are by row of the exposure; a zone of -1 leaves one out.

        A place that has assets of several zones becomes a site in each.
        """
        frame, asset_aal = self.assigned.assets, np.zeros(len(zone))
        chosen = np.flatnonzero(zone[self.row] >= 0)
        if not len(chosen):
            return Losses.none(zones, asset_aal)
        row = self.row[chosen]
        first, site = distinct_rows([self.site[chosen], zone[row]])
        place = self.site[chosen[first]]
        value, number = (frame[name].to_numpy()[chosen] for name in ("value", "number"))
        assets = Assets(site, self.assigned.blend[chosen], label[row], value, number)
        portfolio = Portfolio.of(
            self.lon[place], self.lat[place], zone[row[first]], assets, self.assigned.blends
        )
        found = event_losses(self.hazard(place, portfolio.curves), portfolio, workers, zones)
        asset_aal[row] = found.asset_aal
        total, *by_zone = (
            replace(it, event_id=it.event_id + self.first_id) for it in (found.total, *found.zones)
        )
        return Losses(total, tuple(by_zone), asset_aal)


def distinct_places(assets: pl.DataFrame, traits: Sequence[str]) -> tuple[dict[str, Floats], Ints]:
    """Each place's `lon`, `lat` and any of the traits; and the place of each asset."""
    columns = {name: assets[name].to_numpy() for name in ("lon", "lat", *traits) if name in assets}
    first, site = distinct_rows(list(columns.values()))
    return {name: column[first] for name, column in columns.items()}, site


def first_of(lon: Floats, lat: Floats, chosen: Bools) -> str:
    """Some places, for a message."""
    first, others = chosen.argmax(), int(chosen.sum()) - 1
    return f"longitude {lon[first]:g}, latitude {lat[first]:g}" + (
        f" and {others:,} other sites" if others else ""
    )
