"""Time Perilworks alone, on large or live work. It must be installed, with the extra 'test'.

Example: python benchmarks/workloads.py assets
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import large
import services
from measure import Bench

WORKLOADS = {
    "country": large.country,
    "region-earthquake": large.region_earthquake,
    "region": large.region,
    "pair": large.pair,
    "assets": large.assets,
    "events": large.events,
    "rain": large.rain,
    "book": large.book,
    "portfolio": large.portfolio,
    "watcher": services.watcher,
    "web": services.web,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=WORKLOADS)
    shared = Path(__file__).resolve().parents[2] / "shared"
    parser.add_argument("--shared", type=Path, default=shared, metavar="DIR", help="reference data")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.shared.resolve(), sys.executable, Path(scratch), False)
        print(json.dumps({"name": options.name} | WORKLOADS[options.name](bench), indent=2))


if __name__ == "__main__":
    main()
