"""Errors, geometry, tables and provenance."""
