"""The board as an acquisition card: the serial stream, the recorder and a reference oximeter."""
