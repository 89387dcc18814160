"""Hurricane Ike's surge, beside GeoClaw's own example of it."""

import gzip
import os
import shutil
import subprocess
import sys
import tarfile
import venv
from pathlib import Path
from typing import Any

from measure import Bench, measure, say

VERSION = "5.14.0"
GAUGES = ((-95.04, 29.07), (-94.71, 29.28), (-94.39, 29.49), (-94.13, 29.58))
_EXAMPLE, _TOLERANCE = "geoclaw/examples/storm-surge/ike", 0.25
# The example fetches its two inputs; here they are already in place.
_SET_UP = (
    "import clawpack.clawutil.data as d; d.get_remote_file = lambda *a, **k: None; "
    "import setrun; setrun.setrun().write()"
)


def surge(bench: Bench) -> dict[str, Any]:
    """The same depths, track, shelf friction, domain, days and grids (1/4° and 1/8°),
    with no tide.
    """
    data, claw = bench.case.parents[1] / "data/cyclone", installed(bench.peers)
    depths, deck = data / "topo/gulf_caribbean.tt3.gz", data / "atcf/bal092008.dat"
    (scratch := claw / "geoclaw/scratch").mkdir(exist_ok=True)
    (scratch / depths.stem).write_bytes(gzip.decompress(depths.read_bytes()))
    (scratch / f"{deck.name}.gz").write_bytes(gzip.compress(deck.read_bytes()))
    shutil.copy(claw / _EXAMPLE / "setrun.py", bench.folder)
    measure([claw.parent / "bin/python", "-c", _SET_UP], bench.folder, 60, environment(claw))
    say("Timing GeoClaw")
    theirs = measure([claw / _EXAMPLE / "xgeoclaw"], bench.folder, 1.0)
    peer = [_peak(it) for it in sorted(bench.folder.glob("gauge0*.txt"))]

    say("Timing Perilworks")
    rows = "".join(f"{k},{lon},{lat}\n" for k, (lon, lat) in enumerate(GAUGES, 1))
    (bench.folder / "gauges.csv").write_text("name,lon,lat\n" + rows)
    arguments = (
        f"surge {deck} --topography {depths} --gauges gauges.csv --domain=-99,8,-70,32 "
        "--start 2008-09-10T07:00 --end 2008-09-14T07:00 --coarsest-deg 0.25 --finest-deg 0.125 "
        "--manning 0.012 --no-tide --no-figures --threads 1"
    ).split()
    bench.ours(*arguments, out="ours")
    ours = bench.ours(*arguments, out="ours", sample_s=0.1)
    own = [it["surge_m"] for it in bench.summary("ours")["gauges"]]
    return {
        "peer": f"GeoClaw {VERSION}",
        "ratio": theirs.cpu_s / ours.cpu_s,
        "seconds": ours.cpu_s,
        "peer_seconds": theirs.cpu_s,
        "peak_memory_mib": ours.peak_mib,
        "peer_peak_memory_mib": theirs.peak_mib,
        "peaks_m": own,
        "peer_peaks_m": peer,
        "agree": all(abs(a / b - 1) <= _TOLERANCE for a, b in zip(own, peer, strict=True)),
    }


def environment(claw: Path) -> dict[str, str]:
    path = f"{claw.parent / 'bin'}{os.pathsep}{os.environ['PATH']}"
    return {"CLAW": str(claw), "PYTHONPATH": str(claw), "PATH": path, "FC": "gfortran"}


def installed(peers: Path) -> Path:
    """Clawpack's source, with the example built."""
    home = peers / "geoclaw"
    claw = home / f"clawpack-{VERSION}"
    if not (claw / _EXAMPLE / "xgeoclaw").exists():
        if not (shutil.which("gfortran") and shutil.which("make")):
            sys.exit("GeoClaw needs a Fortran compiler: install gfortran and make first.")
        say(f"Building GeoClaw {VERSION} in {home}")
        venv.create(home, with_pip=True, symlinks=True)
        run = {"env": os.environ | environment(claw), "stdout": sys.stderr}
        pip = [home / "bin/python", "-m", "pip", "-q"]
        needs = ["meson-python", "ninja", "numpy", "pandas", "matplotlib", "scipy"]
        subprocess.check_call([*pip, "install", *needs], **run)
        source = ["--no-deps", "--no-binary", "clawpack", "--no-build-isolation"]
        subprocess.check_call([*pip, "download", *source, f"clawpack=={VERSION}"], cwd=home, **run)
        with tarfile.open(home / f"{claw.name}.tar.gz") as archive:
            archive.extractall(home, filter="data")
        subprocess.check_call(["make", ".exe", "FFLAGS=-O2"], cwd=claw / _EXAMPLE, **run)
    return claw


def _peak(gauge: Path) -> float:
    """The columns are level, time, depth, two momenta and the surface."""
    rows = (line.split() for line in gauge.read_text().splitlines() if not line.startswith("#"))
    return max(float(it[5]) for it in rows if it and float(it[2]) > 0.01)
