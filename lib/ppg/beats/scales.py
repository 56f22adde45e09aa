"""The scales on which the detectors and the finder speak of a beat."""

from micropython import const

SURE = const(300)  # a detector's evidence that is nearer to 0 than this is a close call
ALIKE = const(10_000)  # the likeness of a beat that has just the usual shape: a correlation of 1
