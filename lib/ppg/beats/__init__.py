"""Finding beats on the IR wave: a detector proposes, and `finder.BeatFinder` measures them."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def make_detector(name: str) -> "Any":
    """One that is not chosen is not imported, and takes no heap."""
    if name == "auto":
        from .auto import Detector
    elif name == "derivative":
        from .derivative import Detector  # type: ignore[assignment]
    elif name == "filter_bank":
        from .filter_bank import Detector  # type: ignore[assignment]
    else:
        raise ImportError("no beat detector " + name)
    return Detector()
