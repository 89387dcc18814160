"""A layer as a GeoTIFF in WGS84."""

import numpy as np
import shapely

from perilworks.core.errors import InputError
from perilworks.report.grids import Cells
from perilworks.report.layers import LEVELS, Layer

_STEP_DEG, _MOST_ACROSS = 1 / 120, 6000


def geotiff(layer: Layer, measure: str, caveat: str) -> bytes:
    """A grid keeps its cells. Other points fall into cells of 30 arc-seconds; areas fill theirs."""
    from rasterio import Affine, MemoryFile, features

    placed = np.isfinite(layer.values("lon"))
    if not placed.any():
        raise InputError("the layer has no known places", field="layer")
    values, is_area = layer.values(measure)[placed], layer.name in LEVELS[:3]
    if is_area:
        lon, lat = shapely.total_bounds(layer.areas[placed]).reshape(2, 2).T
    else:
        lon, lat = layer.values("lon")[placed], layer.values("lat")[placed]
    cells = (layer.cells or Cells.of(lon, lat, _STEP_DEG)).at_most_across(_MOST_ACROSS)
    placing = Affine(cells.step, 0, cells.west, 0, -cells.step, cells.extent[3])
    if is_area:
        shapes = zip(layer.areas[placed], values, strict=True)
        image = features.rasterize(shapes, cells.shape, np.nan, transform=placing, dtype="float64")
    else:
        image = cells.image(values, layer.is_additive(measure))[::-1]
    height, width = cells.shape
    with MemoryFile() as memory:
        profile = {"count": 1, "dtype": "float64", "nodata": np.nan, "compress": "deflate"}
        with memory.open(
            "GTiff", width, height, crs="EPSG:4326", transform=placing, **profile
        ) as it:
            it.write(image, 1)
            it.descriptions, it.units = (measure,), (layer.units[measure],)
            it.update_tags(TIFFTAG_IMAGEDESCRIPTION=caveat or measure)
        return bytes(memory.read())
