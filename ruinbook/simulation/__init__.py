"""Simulation without a time grid: one engine for every model."""

from ruinbook.simulation.path import sample_path
from ruinbook.simulation.run import simulate

__all__ = ["sample_path", "simulate"]
