"""Earthquake sources, ruptures and ground motion."""
