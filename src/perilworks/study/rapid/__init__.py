"""The rapid estimate of an earthquake anywhere, from intensities at towns."""
