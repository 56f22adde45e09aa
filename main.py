"""Starts the oximeter. Ctrl-C stops it."""

try:
    from linked import run  # what `oxitel deploy` makes of firmware/ and lib/, which takes less memory
except ImportError:
    from firmware.app import run

run()
