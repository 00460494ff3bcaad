"""Experiments on the caller: simulation, evaluation and parameter sweeps."""
