"""Daily rain at sites, from grids and gauges."""
