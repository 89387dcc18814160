"""Write two made-up earthquakes with tsunamis for Kingston Harbour, in the current folder."""

from pathlib import Path

import numpy as np
import rasterio

CELL_DEG, WEST, NORTH, CELLS = 0.005, -76.9, 18.05, 40


def write_raster(name: str, values: np.ndarray) -> None:
    grid = rasterio.Affine(CELL_DEG, 0, WEST, 0, -CELL_DEG, NORTH)
    shape = {"width": CELLS, "height": CELLS, "count": 1, "dtype": "float32"}
    with rasterio.open(name, "w", "GTiff", crs="EPSG:4326", transform=grid, **shape) as raster:
        raster.write(np.broadcast_to(values, (CELLS, CELLS)).astype("float32"), 1)


def main() -> None:
    seaward = np.clip(np.linspace(-1, 2, CELLS), 0, 1)[:, None]
    for size, depth_m, pga_g in (("small", 1.0, 0.15), ("great", 4.0, 0.4)):
        write_raster(f"{size}_depth.tif", depth_m * seaward)
        write_raster(f"{size}_depth_sd.tif", 0.3 * depth_m * seaward)
        write_raster(f"{size}_pga.tif", np.array(pga_g))
    Path("events.csv").write_text("""event_id,rate,group,imt,mean_raster,sd_raster
small,0.01,tsunami,depth,small_depth.tif,small_depth_sd.tif
small,0.01,tsunami,PGA,small_pga.tif,
great,0.001,tsunami,depth,great_depth.tif,great_depth_sd.tif
great,0.001,tsunami,PGA,great_pga.tif,
""")
    Path("curves.csv").write_text("""class,imt,level,mean
warehouse,depth,0,0
warehouse,depth,1,0.4
warehouse,depth,5,0.9
warehouse,PGA,0.1,0
warehouse,PGA,1.1,0.5
""")
    Path("assets.csv").write_text("""id,lon,lat,class,value
wharf,-76.82,17.91,warehouse,20000000
uptown,-76.78,18.03,warehouse,10000000
""")


if __name__ == "__main__":
    main()
