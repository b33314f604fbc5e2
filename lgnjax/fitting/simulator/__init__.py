"""Fits by gradients through the simulator."""
