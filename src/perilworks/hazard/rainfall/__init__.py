"""Excess rainfall and drought."""
