"""A board small enough to share a heap of the real size with the firmware, which the simulated one is not.

Its time is virtual, it has one thread, and it allocates next to nothing while it runs.
"""
