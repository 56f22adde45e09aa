"""The firmware as `oxitel deploy` links it. This folder's two files are copied to the board."""

spent: list = []  # functions that delete what only start-up needs


def run() -> None:
    """Runs until Ctrl-C."""
    __import__("linked.start").start.make_app().run()
