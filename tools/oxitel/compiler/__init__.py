"""Turns the board's sources into .mpy files that take less heap. docs/memory.md gives the rules."""
