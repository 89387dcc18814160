"""Small storms, and their wind worked out the slow, obvious way."""

import numpy as np
import polars as pl

from perilworks.core.geo import azimuth_deg, distance_km
from perilworks.formats.tracks.fixes import track_file
from perilworks.hazard.cyclone import _wind_kernels as k
from perilworks.hazard.cyclone.wind import WindSites, wind_peaks

TRACK = """storm_id,time,lon,lat,wind_kmh,pressure_hpa
A,2020-09-01 00:00,-75.0,17.0,200,950
A,2020-09-01 06:00,-76.2,17.4,230,935
A,2020-09-01 12:00,-77.4,17.9,220,940
A,2020-09-01 18:00,-78.6,18.5,190,955
"""


def straight(lon=-75.0, lat=17.0, east=-1.2, north=0.3, wind=220.0, fixes=6, **columns):
    step = np.arange(fixes)
    rows = {
        "row": step + 1,
        "id": "A",
        "time": np.datetime64("2020-09-01", "ms") + step * np.timedelta64(6, "h"),
        "lon": (lon + east * step + 180) % 360 - 180,
        "lat": lat + north * step,
        "wind": wind,
    }
    return track_file("track", pl.DataFrame(rows | columns)).tracks


def footprint(tracks, lon, lat, profile="holland", floor=1.0, factor=1.0):
    lon, lat = np.broadcast_arrays(np.atleast_1d(lon), lat)
    wind, hours = np.zeros((2, len(tracks), len(lon)))
    for it in wind_peaks(tracks, WindSites(lon, lat, factor + np.zeros(len(lon))), profile, floor):
        wind[it.event, it.site], hours[it.event, it.site] = it.peak, it.hours
    return wind, hours


def plain_wind(rows, lon, lat, profile):
    """At every step and site, on the sphere and in float64."""
    step = rows.values.astype(float)[:, :, None]
    km = distance_km(step[k.LON], step[k.LAT], lon, lat)
    bearing = np.radians(azimuth_deg(step[k.LON], step[k.LAT], lon, lat))
    east, north, x, spin = np.sin(bearing), np.cos(bearing), km / step[k.RMAX], np.sign(step[k.LAT])
    if profile == "silva":
        ln_x = np.minimum(np.log(x), -3 / step[k.PEAKEDNESS])
        outer = np.exp(step[k.DECAY] * ln_x**3 * np.exp(step[k.PEAKEDNESS] * ln_x).clip(0, 1))
        shape = np.where(x < 1, 1 - 0.971 * np.exp(-6.826 * x**4.798), outer)
        wind = shape * step[k.PEAK] + spin * (step[k.NORTH] * east - step[k.EAST] * north)
    else:
        b = step[k.PEAKEDNESS]
        shape = (x**-b * np.exp(1 - x**-b)) ** (step[k.DECAY] / b)
        rotating = (
            spin * step[k.PEAK] * shape * np.exp(-np.maximum(km - step[k.RMAX], 0) * step[k.TAPER])
        )
        wind = np.hypot(step[k.EAST] - rotating * north, step[k.NORTH] + rotating * east)
    return wind * (km <= k.REACH_KM)
