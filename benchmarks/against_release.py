"""Time whole commands of this checkout beside those of another release, with figures.

Example: python benchmarks/against_release.py ../release/src JAM
"""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path
from typing import Any

from measure import Measurement, measure, say

ROOT = Path(__file__).resolve().parents[1]
# The arguments of each, and how many times it is timed.
CASES = {
    "JAM": ("risk JAM", 3),
    "GTM": ("risk GTM", 3),
    "region-earthquake": ("risk all --peril earthquake", 1),
    "first-run": ("risk JAM", 3),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the other release's folder `src`")
    parser.add_argument("name", choices=CASES)
    options = parser.parse_args()
    found = {}
    for name, source in (("release", options.release), ("ours", ROOT / "src")):
        say(f"Timing {name}")
        with tempfile.TemporaryDirectory() as scratch:
            found[name] = _timed(source.resolve(), options.name, Path(scratch), name == "ours")
    ratio = found["release"]["seconds"] / found["ours"]["seconds"]
    print(json.dumps({"name": options.name, "ratio": round(ratio, 2)} | found))


def _timed(source: Path, name: str, folder: Path, has_cache: bool) -> dict[str, Any]:
    def run(arguments: str, cache: str, **more: str) -> Measurement:
        command = [sys.executable, "-m", "perilworks", *arguments.split(), "--out=out", "--force"]
        settings = {"PYTHONPATH": str(source), "PERILWORKS_CACHE": str(folder / cache)}
        return measure(command, folder, 0.5, settings | more)

    arguments, count = CASES[name]
    run("risk DMA", "warm-up")
    figures = {}
    if has_cache and name in ("JAM", "GTM"):
        figures["seconds_with_an_empty_cache"] = round(run(arguments, "cache").wall_s, 1)
    runs = [
        run(arguments, f"empty-{it}", NUMBA_CACHE_DIR=str(folder / f"compiled-{it}"))
        if name == "first-run"
        else run(arguments, "cache")
        for it in range(count)
    ]
    return figures | {
        "seconds": round(statistics.median(it.wall_s for it in runs), 1),
        "cpu_seconds": round(statistics.median(it.cpu_s for it in runs), 1),
        "peak_memory_mib": round(max(it.peak_mib for it in runs)),
    }


if __name__ == "__main__":
    main()
