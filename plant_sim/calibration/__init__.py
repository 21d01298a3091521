"""Fits the simulator to logs of a machine. See docs/calibration.md."""
