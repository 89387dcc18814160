"""Tropical cyclones: tracks, their simulation, and wind."""
