"""Recordings and loggers' tables, replayed or calibrated, for the commands and for Python."""
