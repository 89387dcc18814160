"""Tracks to wind footprints, beside CLIMADA with its H1980 settings."""

import json
import subprocess
import sys
import venv
from pathlib import Path
from typing import Any

from measure import Bench, measure, say

VERSION = "6.1.0"
_HERE = Path(__file__).resolve().parent
_THRESHOLD_MS, _TOLERANCE_MS = 17.5, 0.1


def wind(bench: Bench) -> dict[str, Any]:
    """Each program times itself from six-hourly tracks in memory to every storm's footprint."""
    python = _installed(bench.peers)
    say("Timing CLIMADA")
    theirs = measure(
        [python, _HERE / "wind_climada.py"], bench.folder, 1.0, {"HOME": str(bench.folder)}
    )
    say("Timing Perilworks")
    command = [bench.python, _HERE / "wind_perilworks.py"]
    measure(command, bench.folder, 60.0)
    ours = measure(command, bench.folder, 0.05)
    own, peer = (json.loads((bench.folder / f"{it}.json").read_text()) for it in ("ours", "peer"))
    # A wind that only one program keeps must be at the threshold under which neither does.
    off = max(
        abs(own["wind_ms"].get(pair, _THRESHOLD_MS) - peer["wind_ms"].get(pair, _THRESHOLD_MS))
        for pair in own["wind_ms"].keys() | peer["wind_ms"].keys()
    )
    return {
        "peer": f"CLIMADA {VERSION}",
        "ratio": peer["cpu_s"] / own["cpu_s"],
        "seconds": own["cpu_s"],
        "peer_seconds": peer["cpu_s"],
        "peak_memory_mib": ours.peak_mib,
        "peer_peak_memory_mib": theirs.peak_mib,
        "pairs_compared": len(peer["wind_ms"]),
        "largest_difference_ms": off,
        "agree": off <= _TOLERANCE_MS,
    }


def _installed(peers: Path) -> Path:
    python = peers / "climada/bin/python"
    if not any(peers.glob(f"climada/lib/*/site-packages/climada-{VERSION}.dist-info")):
        try:
            gdal = subprocess.check_output(["gdal-config", "--version"], text=True).strip()
        except OSError:
            sys.exit("CLIMADA needs GDAL's headers: install libgdal-dev first.")
        say(f"Installing CLIMADA {VERSION} into {peers / 'climada'}")
        venv.create(peers / "climada", with_pip=True, symlinks=True)
        for packages in (
            ["numpy", "setuptools", "wheel"],
            ["--no-build-isolation", f"gdal=={gdal}"],
            [f"climada=={VERSION}"],
        ):
            subprocess.check_call(
                [python, "-m", "pip", "install", "-q", *packages], stdout=sys.stderr
            )
    return python
