"""A small earthquake policy, and events for it."""

from sample_files import write

from perilworks import bind_policy

SOURCES = """format_version = 1
[[point]]
id = "near"
regime = "crustal"
lon = -76.8
lat = 18.05
top_km = 0
bottom_km = 25
depths = [{ km = 10 }]
planes = [{ strike = 90, dip = 90, rake = 0 }]
gutenberg_richter = { rate = 0.2, beta = 2.3, min_mag = 5, max_mag = 7.8 }
"""
POLICY = """name = "Kingston"
peril = "earthquake"
exposure = "assets.csv"
sources = "sources.toml"
start = 2027-06-01
end = 2029-05-31
attachment = 100_000
exhaustion = 5_100_000
ceding = 0.5
"""


def bound_quake_policy(folder, name="bound", more_terms="", title="Kingston"):
    write(folder, "sources.toml", SOURCES)
    write(
        folder,
        "assets.csv",
        "lon,lat,value,class\n-76.8,17.97,9000000,STONE\n-76.9,18.0,4000000,LIGHT_WOOD\n",
    )
    terms = POLICY.replace("Kingston", title) + more_terms
    bind_policy(write(folder, "policy.toml", terms), folder / name)
    return folder / name


def quake(folder, mag=6.6, time="2027-07-01T00:00:00Z"):
    return write(
        folder, "quake.toml", f"mag = {mag}\nlat = 18.05\nlon = -76.8\ndepth = 10\ntime = {time}\n"
    )
