"""Turns the board's sources into .mpy files that take less heap. docs/architecture.md gives the rules."""
