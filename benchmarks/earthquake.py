"""Whole earthquake jobs, beside OpenQuake and beside our own exact path."""

import csv
import math
import statistics
from collections import defaultdict
from pathlib import Path
from typing import Any

import openquake_peer as peer
from measure import Bench, say

_TIMED_RUNS = 5
_SITES_PER_CHECKED = 10


def hazard(bench: Bench) -> dict[str, Any]:
    job = "job_classical.ini"
    result, exported = _race(bench, "hazard", job)
    rows = bench.table("fast/hazard_curves.csv")
    ours = defaultdict(list)
    for row in rows:
        ours[_place(row), row["imt"]].append(float(row["annual_poe"]))
    errors = []
    for imt in {imt for _, imt in ours}:
        for site in peer.read_export(exported, f"hazard_curve-mean-{imt}_*.csv"):
            theirs = [float(poe) for name, poe in site.items() if name.startswith("poe-")]
            errors += _errors(ours[_place(site), imt], theirs, 1e-4)
    within = sum(error <= 0.05 for error in errors) / len(errors)

    say("Running the exact path")
    bench.ours("hazard", job, "--exact", out="exact")
    exact = bench.table("exact/hazard_curves.csv")
    off = max(_errors(_column(rows, "annual_rate"), _column(exact, "annual_rate"), 1e-5))
    return result | {
        "points_compared": len(errors),
        "share_within_5_percent": within,
        "largest_difference": max(errors),
        "largest_difference_from_exact": off,
        "agree": within >= 0.9 and off <= 0.01,
    }


def risk(bench: Bench) -> dict[str, Any]:
    job = "job_event_based_risk.ini"
    result, exported = _race(bench, "risk", job)
    aal, (peer_aal, peer_error) = bench.summary("fast")["aal"], _peer_aal(bench, exported, job)

    say("Running the exact path")
    if not bench.full_check:
        _thin_exposure(bench)
        bench.ours("risk", job, out="fast")
    bench.ours("risk", job, "--exact", out="exact")
    fast, exact = ([it["aal"], *it["pml"].values()] for it in map(bench.summary, ("fast", "exact")))
    off = max(_errors(fast, exact, 1e-6 * bench.summary("exact")["exposed_value"]))
    return result | {
        "aal": aal,
        "peer_aal": peer_aal,
        "peer_standard_error": peer_error,
        "standard_errors_apart": abs(aal - peer_aal) / peer_error,
        "largest_difference_from_exact": off,
        "agree": abs(aal - peer_aal) <= 2.5 * peer_error and off <= 0.01,
    }


def _race(bench: Bench, command: str, job: str) -> tuple[dict[str, Any], Path]:
    """Neither draws figures. Our time includes our tables; OpenQuake's leaves out its export."""
    environment = peer.installed(bench.peers)
    say("Warming up both programs")
    bench.ours(command, job, "--no-figures", out="fast")
    peer.run(
        environment,
        bench.folder,
        job,
        "-p",
        "area_source_discretization=40,ses_per_logic_tree_path=3000",
    )
    say("Timing OpenQuake")
    theirs = peer.run(environment, bench.folder, job)
    say("Timing Perilworks")
    runs = [bench.ours(command, job, "--no-figures", out="fast") for _ in range(_TIMED_RUNS)]
    seconds = statistics.median(run.wall_s for run in runs)
    # Reading memory this often would slow a timed run.
    peak_mib = bench.ours(command, job, "--no-figures", out="fast", sample_s=0.01).peak_mib
    result = {
        "peer": f"OpenQuake {peer.VERSION}",
        "ratio": theirs.wall_s / seconds,
        "seconds": seconds,
        "peer_seconds": theirs.wall_s,
        "cpu_seconds": statistics.median(run.cpu_s for run in runs),
        "peak_memory_mib": peak_mib,
        "peer_peak_memory_mib": theirs.peak_mib,
        "memory_ratio": peak_mib / theirs.peak_mib,
    }
    return result, peer.export_last(environment, bench.folder)


def _peer_aal(bench: Bench, exported: Path, job: str) -> tuple[float, float]:
    """The weighted mean over ground-motion models, and its Monte Carlo standard error."""
    lines = (line.split("=", 1) for line in (bench.folder / job).read_text().splitlines())
    settings = {pair[0].strip(): pair[-1] for pair in lines}
    years = float(settings["ses_per_logic_tree_path"]) * float(settings["investigation_time"])
    weight = {r["rlz_id"]: float(r["weight"]) for r in peer.read_export(exported, "realizations*")}
    model = {row["event_id"]: row["rlz_id"] for row in peer.read_export(exported, "events_*")}
    shares = [
        weight[model[row["event_id"]]] * float(row["loss"]) / years
        for row in peer.read_export(exported, "risk_by_event*")
    ]
    return sum(shares), math.hypot(*shares)


def _thin_exposure(bench: Bench) -> None:
    """Keep the assets of one site in ten, since the exact path takes minutes on them all."""
    rows = bench.table("exposure.csv")
    kept = set(sorted({_place(row) for row in rows})[::_SITES_PER_CHECKED])
    with (bench.folder / "exposure.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(row for row in rows if _place(row) in kept)


def _place(row: dict[str, str]) -> tuple[float, float]:
    return round(float(row["lon"]), 4), round(float(row["lat"]), 4)


def _column(rows: list[dict[str, str]], name: str) -> list[float]:
    return [float(row[name]) for row in rows]


def _errors(ours: list[float], reference: list[float], floor: float) -> list[float]:
    return [abs(a / b - 1) for a, b in zip(ours, reference, strict=True) if b > floor]
