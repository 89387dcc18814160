"""Derive the built-in exposure of every country, and the outlines for maps."""

import numpy as np
import polars as pl
from building_stock import DENSITY_LIMITS, PROFILES, profile_rows
from land_cells import land_cells, outline_points
from population import gdp_per_head, people_by_cell, population

from perilworks.builtin.countries import COUNTRIES
from perilworks.builtin.exposure import PROFILE_FILE
from perilworks.builtin.places import CELLS_PER_DEGREE, COUNTRY_FILE, OUTLINE_FILE, cell_file


def main() -> None:
    PROFILE_FILE.parent.mkdir(exist_ok=True)
    countries, profiles = [], []
    for iso3 in COUNTRIES:
        cells = land_cells(iso3)
        people = people_by_cell(iso3, cells).astype(np.float32)
        profile = np.searchsorted(DENSITY_LIMITS, people).astype(np.int8)
        cells.with_columns(people=people, profile=profile).write_parquet(
            cell_file(iso3), compression_level=19
        )
        residents = np.bincount(profile, people, len(PROFILES)).round(1).tolist()
        profiles += profile_rows(iso3, gdp_per_head(iso3), residents)
        lon, lat = (cells[name].to_numpy() / CELLS_PER_DEGREE for name in ("column", "row"))
        bounds = {"west": lon.min(), "south": lat.min(), "east": lon.max(), "north": lat.max()}
        economy = {"population": population(iso3), "gdp_per_head_usd": round(gdp_per_head(iso3))}
        countries.append({"iso3": iso3} | economy | bounds)
        print(f"{iso3}: {np.count_nonzero(people):,} of {cells.height:,} land cells have people")
    pl.DataFrame(countries).write_csv(COUNTRY_FILE, float_precision=3)
    pl.DataFrame(profiles).write_csv(PROFILE_FILE)
    outline_points().write_parquet(OUTLINE_FILE, compression_level=19)


if __name__ == "__main__":
    main()
