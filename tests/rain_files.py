"""Small grids of rain over Jamaica."""

import netCDF4
import numpy as np
from sample_files import write

LON, LAT = np.arange(-78.5, -76, 0.5), np.arange(17.5, 19.1, 0.5)
SITES = np.array([-77.9, -77.1, -76.6]), np.array([18.4, 18.1, 17.9])


def assets(folder):
    rows = "".join(f"{x},{y},1e8,STONE,JAM\n" for x, y in zip(*SITES, strict=True))
    return write(folder, "assets.csv", "lon,lat,value,class,country\n" + rows)


def showers(days, seed=0):
    random = np.random.default_rng(seed)
    wet = random.gamma(0.25, 22, (days, 1, 1)) * random.uniform(
        0.5, 1.5, (days, len(LAT), len(LON))
    )
    return wet.astype(np.float32)


def netcdf(
    path,
    values,
    name="precip",
    units="mm/day",
    start="2027-06-01",
    hours=24,
    first=0,
    lon=LON,
    lat=LAT,
    axes=("time", "lat", "lon"),
):
    path.parent.mkdir(exist_ok=True)
    with netCDF4.Dataset(path, "w") as file:
        for axis, points in (
            ("time", first + hours * np.arange(len(values))),
            ("lat", lat),
            ("lon", lon),
        ):
            file.createDimension(axis, len(points))
            file.createVariable(axis, "f8", (axis,))[:] = points
        file["time"].units = f"hours since {start}"
        rain = file.createVariable(name, "f4", axes, fill_value=-9999)
        rain.units = units
        rain[:] = np.ma.masked_invalid(
            values.transpose([("time", "lat", "lon").index(it) for it in axes])
        )
    return path
