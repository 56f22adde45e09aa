"""All that goes over a board's USB cable: flash, deploy, settings, doctor and download."""
