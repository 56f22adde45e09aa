"""The signal chain: from sensor counts to readings. `chain.Chain` is the way in.

A rate, ratio, height or interval is never truly 0, so between the stages 0 stands for unknown. What leaves the chain
in a `Reading` has None instead, as has the rate that goes into and out of the motion stage.
"""
