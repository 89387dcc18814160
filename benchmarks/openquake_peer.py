"""The OpenQuake engine, installed apart and run as its users run it."""

import csv
import os
import subprocess
import sys
import venv
from pathlib import Path

from measure import Measurement, measure, say

VERSION = "3.26.2"

# The engine's own requirements include GDAL, which needs a compiler and which these jobs never use.
_REQUIREMENTS = (
    "numpy==2.2.6 scipy pandas<3 h5py django>=4.2,<5 psutil requests pyzmq~=26.0.3 h3 "
    "decorator~=5.1.1 pillow~=12.2.0 toml~=0.10.2 numba~=0.61.2 alpha_shapes~=1.1.0 "
    "docutils~=0.19.0 django_cors_headers~=4.3.1 pyproj~=3.7.2 geopandas~=1.1.4 fiona~=1.10.1"
)
_SETTINGS = """[distribution]
num_cores = {cores}
[dbserver]
host = 127.0.0.1
receiver_host = 127.0.0.1
"""


def installed(peers: Path) -> Path:
    environment, cores = peers / "openquake", len(os.sched_getaffinity(0))
    if not (environment / "bin/oq").exists():
        say(f"Installing OpenQuake {VERSION} into {environment}")
        venv.create(environment, with_pip=True, symlinks=True)
        pip = [environment / "bin/python", "-m", "pip", "install", "--quiet"]
        subprocess.check_call([*pip, *_REQUIREMENTS.split()], stdout=sys.stderr)
        engine = f"openquake.engine=={VERSION}"
        subprocess.check_call([*pip, "--no-deps", engine], stdout=sys.stderr)
    (environment / "openquake.cfg").write_text(_SETTINGS.format(cores=cores))
    return environment


def run(environment: Path, folder: Path, job: str, *options: str) -> Measurement:
    """Run a job, with a database of its own in `folder`."""
    return _oq(environment, folder, "engine", "--run", job, *options)


def export_last(environment: Path, folder: Path) -> Path:
    """Write the last job's outputs as CSV, and give their folder."""
    _oq(environment, folder, "engine", "--export-outputs", "-1", "exported", "--exports", "csv")
    return folder / "exported"


def read_export(folder: Path, pattern: str) -> list[dict[str, str]]:
    (path,) = folder.glob(pattern)
    lines = path.read_text(encoding="utf-8").splitlines()
    return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def _oq(environment: Path, folder: Path, *arguments: str) -> Measurement:
    settings = {
        "CI": "1",  # Turns off the engine's online check for a newer version.
        "HOME": str(folder),
        "OQ_DATADIR": str(folder / "oqdata"),
        "VIRTUAL_ENV": str(environment),
    }
    return measure([*_confinement(), environment / "bin/oq", *arguments], folder, 1.0, settings)


def _confinement() -> list[str]:
    """The engine listens for its workers on every interface; give it only a loopback one."""
    for flags in ("-n", "-rn"):
        prefix = ["unshare", flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
            return prefix
    sys.exit("OpenQuake is run in a network namespace, which needs working `unshare` and `ip`.")
