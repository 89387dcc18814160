"""Whole commands on large inputs: made up from a seed, or the reference data in `bench.case`."""

import time
from typing import Any
from unittest import mock

import netCDF4
import numpy as np
import polars as pl
from measure import Bench, say

import perilworks
from perilworks.builtin.editions import get_edition
from perilworks.builtin.places import land_points
from perilworks.study.chunks.slices import Slices

Figures = dict[str, Any]
_CLASSES = ("UNREINFORCED_MASONRY", "CONFINED_MASONRY_ND", "LIGHT_WOOD", "RC_INFILL_ND_MR", "ADOBE")


def country(bench: Bench) -> Figures:
    runs = {
        "warm-up": (),
        "both perils": (),
        "earthquake": ("--peril", "earthquake"),
        "cyclone": ("--peril", "cyclone"),
        "cyclone without surge": ("--peril", "cyclone", "--surge", "none"),
    }
    return {name: _timed(bench, "risk", "JAM", *options) for name, options in runs.items()}


def region_earthquake(bench: Bench) -> Figures:
    return _timed(bench, "risk", "all", "--peril", "earthquake")


def region(bench: Bench) -> Figures:
    return _timed(bench, "risk", "all")


def pair(bench: Bench) -> Figures:
    """The CPU time of the whole pass over events in `earthquake-risk`."""
    case, spent, losses = bench.case / "bench/earthquake", list[float](), Slices.losses

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        found = losses(*arguments)
        spent.append(time.process_time() - start)
        return found

    with mock.patch.object(Slices, "losses", timed):
        for _ in range(2):
            spent.clear()
            risk = perilworks.compute_risk(case / "job_event_based_risk.ini", threads=1)
    sites, events = risk.by("site").height, risk.elt.height
    cpu_s = sum(spent)
    return {"sites": sites, "events": events, "cpu_s": cpu_s, "ns": 1e9 * cpu_s / sites / events}


def assets(bench: Bench) -> Figures:
    """Every asset is at a place of its own, so none share their work."""
    found = {}
    for count in (50_000, 500_000, 5_000_000):
        random = np.random.default_rng(count)
        _places("JAM", count).with_columns(
            value=random.lognormal(11, 1, count).round(),
            building_class=pl.Series(_CLASSES).gather(random.integers(len(_CLASSES), size=count)),
        ).write_csv(bench.folder / "assets.csv")
        found[f"{count:,}"] = _timed(
            bench, "risk", "JAM", "--peril", "earthquake", "--exposure", "assets.csv"
        )
    return found


def events(bench: Bench) -> Figures:
    found = {}
    for name, peril, settings in (
        ("magnitude bins of 0.2", "earthquake", "magnitude_bin = 0.2"),
        ("magnitude bins of 0.02", "earthquake", "magnitude_bin = 0.02"),
        ("10,000 years", "cyclone", "years = 10_000"),
        ("100,000 years", "cyclone", "years = 100_000"),
    ):
        (bench.folder / "model.toml").write_text(f'country = "JAM"\n[{peril}]\n{settings}\n')
        found[name] = _timed(bench, "risk", "model.toml", "--peril", peril)
    return found


def rain(bench: Bench) -> Figures:
    """25 years of days on 30 arc-seconds over Haiti, in storms that are wetter in some places."""
    random = np.random.default_rng(1)
    axes = {"lat": np.arange(17.9, 20.2, 1 / 120), "lon": np.arange(-74.6, -71.5, 1 / 120)}
    (bench.folder / "rain").mkdir()
    for year in range(2000, 2025):
        days = np.arange(f"{year}", f"{year + 1}", dtype="datetime64[D]").astype(int)
        with netCDF4.Dataset(bench.folder / f"rain/{year}.nc", "w") as file:
            for name, values in {"time": days, **axes}.items():
                file.createDimension(name, len(values))
                file.createVariable(name, "f8", (name,))[:] = values
            file["time"].units = "days since 1970-01-01"
            depth = file.createVariable("precip", "f4", ("time", "lat", "lon"))
            depth.units = "mm/day"
            pattern = random.uniform(0.5, 1.5, [len(it) for it in axes.values()])
            depth[:] = random.gamma(0.25, 20, len(days))[:, None, None] * pattern
    real = bench.case / "data/rainfall/trmm_3b42rt_daily_hispaniola_2000-2016.nc"
    return {
        "events": _timed(bench, "event", "rainfall", "rain", "--target", "HTI"),
        "risk": _timed(bench, "risk", "HTI", "--peril", "rainfall", "--rain", "rain"),
        "TRMM": _timed(bench, "event", "rainfall", str(real), "--target", "HTI"),
    }


def book(bench: Bench) -> Figures:
    holders = _places("DMA", 100_000).with_row_index("id").with_columns(sum_insured=1000)
    holders.write_csv(bench.folder / "book.csv")
    command = ("micro", "book.csv", "--wind", "119:0.25,154:0.5,178:1", "--storm", "Maria 2017")
    bench.ours(*command, out="out")
    return _timed(bench, *command)


def portfolio(bench: Bench) -> Figures:
    files = {
        "location": "LocOEDPiWind.csv.gz",
        "account": "AccOEDPiWind.csv",
        "ri-info": "ReinsInfoOEDPiWind.csv",
        "ri-scope": "ReinsScopeOEDPiWind.csv",
    }
    folder = bench.case / "data/finance/oed/piwind"
    options = (f"--{key}={folder}/Source{name}" for key, name in files.items())
    return _timed(bench, "insure", *options, "--loss-ratio", "0.3")


def _places(iso3: str, count: int) -> pl.DataFrame:
    random, cells = np.random.default_rng(1), np.array(land_points(get_edition(), iso3, 1_000_000))
    chosen = cells[:, random.integers(cells.shape[1], size=count)]
    lon, lat = (chosen + random.uniform(-1 / 240, 1 / 240, chosen.shape)).round(6)
    return pl.DataFrame({"lon": lon, "lat": lat})


def _timed(bench: Bench, *arguments: str) -> Figures:
    say(f"Timing {' '.join(arguments)}")
    run = bench.ours(*arguments, out="out", sample_s=0.25)
    count = bench.summary("out").get("events")
    figures = {"seconds": round(run.wall_s, 1), "peak_memory_mib": round(run.peak_mib)}
    return figures | ({"events": count if isinstance(count, int) else len(count)} if count else {})
