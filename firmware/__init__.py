"""The oximeter application: wiring, the three tasks, their sinks, the screen, the link, the store and the settings."""

VERSION = "1.0.0"
