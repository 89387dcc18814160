"""Our side of `cyclone-wind`, run in the folder of the case."""

import json
import statistics
import time
from pathlib import Path

import numpy as np
import polars as pl

from perilworks.core.units import KMH_PER_MS
from perilworks.formats.tracks.reading import read_tracks
from perilworks.hazard.cyclone.wind import WindSites, wind_peaks

_EVERY_NTH_POINT, _TIMED_RUNS, _THRESHOLD_MS = 7, 5, 17.5


def main() -> None:
    file, seconds = read_tracks(Path("tracks_6h.csv")), []
    lon, lat = pl.read_csv("centroids.csv").select("lon", "lat").to_numpy().T
    for _ in range(1 + _TIMED_RUNS):
        start = time.process_time()
        sites = WindSites(lon, lat, np.ones(len(lon)))
        parts = list(wind_peaks(file.tracks, sites, "h1980", _THRESHOLD_MS * KMH_PER_MS))
        seconds.append(time.process_time() - start)
    names = file.storms["id"].to_list()
    kept = {
        f"{names[storm]} {point}": kmh / KMH_PER_MS
        for it in parts
        for storm, point, kmh in zip(
            it.event.tolist(), it.site.tolist(), it.peak.tolist(), strict=True
        )
        if point % _EVERY_NTH_POINT == 0
    }
    Path("ours.json").write_text(
        json.dumps({"cpu_s": statistics.median(seconds[1:]), "wind_ms": kept})
    )


if __name__ == "__main__":
    main()
