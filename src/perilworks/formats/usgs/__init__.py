"""The products of the US Geological Survey."""
