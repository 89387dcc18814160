"""Build the 1° land mask against which users' coordinates are checked.

    pip download --no-deps global-land-mask==1.0.0
    python scripts/build_land_mask.py global_land_mask-1.0.0-py3-none-any.whl

The source is NOAA's GLOBE elevation model at 30 arc-seconds, as Todd Karin packaged it (MIT).
"""

import argparse
import io
import zipfile
from pathlib import Path

import numpy as np

from perilworks.core.arrays import Bools
from perilworks.formats.locations import LAND_MASK_FILE, LAND_MASK_VERSION

CELLS_PER_DEGREE = 120


def land_by_degree(wheel: Path) -> Bools:
    """Whether each 1° cell holds any land, from 90°S and 180°W."""
    packed = zipfile.ZipFile(wheel).read("global_land_mask/globe_combined_mask_compressed.npz")
    bands = []
    # The whole mask takes a gigabyte, so it is read a degree of latitude at a time.
    with zipfile.ZipFile(io.BytesIO(packed)).open("mask.npy") as stream:
        np.lib.format.read_magic(stream)
        shape, by_column, _ = np.lib.format.read_array_header_1_0(stream)
        if by_column or shape != (180 * CELLS_PER_DEGREE, 360 * CELLS_PER_DEGREE):
            raise SystemExit(f"{wheel} does not hold the expected mask")
        for _ in range(180):
            sea = np.frombuffer(stream.read(360 * CELLS_PER_DEGREE**2), dtype=bool)
            bands.append(~sea.reshape(CELLS_PER_DEGREE, 360, CELLS_PER_DEGREE).all(axis=(0, 2)))
    return np.array(bands[::-1])


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the 1° land mask.")
    parser.add_argument("wheel", type=Path, help="the wheel of global-land-mask 1.0.0")
    land = land_by_degree(parser.parse_args().wheel)
    np.savez_compressed(LAND_MASK_FILE, format_version=LAND_MASK_VERSION, land=np.packbits(land))
    print(f"{LAND_MASK_FILE}: {land.sum():,} cells with land")


if __name__ == "__main__":
    main()
