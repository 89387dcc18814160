"""Surge set to work: at assets, at gauges, and for GeoClaw."""
