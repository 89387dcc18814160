"""CLIMADA's side of `cyclone-wind`, run in the folder of the case."""

import json
import time
from pathlib import Path

import pandas as pd
import xarray as xr
from climada.hazard import Centroids, TCTracks, TropCyclone

_EVERY_NTH_POINT = 7


def _track(sid: str, fixes: pd.DataFrame) -> xr.Dataset:
    columns = {
        "max_sustained_wind": fixes.vmax_kt,
        "central_pressure": fixes.pcen_hpa,
        "environmental_pressure": fixes.penv_hpa,
        "radius_max_wind": fixes.rmw_nm,
        "radius_oci": 0 * fixes.rmw_nm,
        "time_step": 0 * fixes.rmw_nm + 6,
        "basin": pd.Series(["NA"] * len(fixes)).astype(object),
    }
    place = {name: ("time", fixes[name].to_numpy()) for name in ("lat", "lon")}
    units = {"max_sustained_wind_unit": "kn", "central_pressure_unit": "mb"}
    return xr.Dataset(
        {name: ("time", it.to_numpy()) for name, it in columns.items()},
        coords={"time": fixes.time.to_numpy().astype("datetime64[ns]"), **place},
        attrs=units | {"name": sid, "sid": sid, "orig_event_flag": True, "category": 0, "id_no": 0},
    )


def _footprints(storms: list[xr.Dataset], centroids: Centroids) -> TropCyclone:
    tracks = TCTracks(storms)
    tracks.equal_timestep(1.0)
    return TropCyclone.from_tracks(
        tracks, centroids=centroids, model="H1980", ignore_distance_to_coast=True
    )


def main() -> None:
    fixes, points = pd.read_csv("tracks_6h.csv", parse_dates=["time"]), pd.read_csv("centroids.csv")
    storms = [_track(*it) for it in fixes.groupby("sid", sort=False)]
    centroids = Centroids(lat=points.lat.to_numpy(), lon=points.lon.to_numpy())
    _footprints([it.copy() for it in storms[-2:]], centroids)
    start = time.process_time()
    hazard = _footprints(storms, centroids)
    cpu_s, wind = time.process_time() - start, hazard.intensity.tocoo()
    pairs = zip(wind.row.tolist(), wind.col.tolist(), wind.data.tolist(), strict=True)
    kept = {
        f"{hazard.event_name[s]} {p}": ms for s, p, ms in pairs if ms and p % _EVERY_NTH_POINT == 0
    }
    Path("peer.json").write_text(json.dumps({"cpu_s": cpu_s, "wind_ms": kept}))


if __name__ == "__main__":
    main()
