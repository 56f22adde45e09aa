"""What WebAssembly's heap holds that the board's would not."""

PACKAGES = ("lib", "firmware", "linked")


def float_elements(*roots: object) -> int:
    """In the ulab arrays that the board's objects hold. They take 8 bytes here and 4 on the board."""
    import ulab

    waiting, seen, elements = list(roots), set(), 0
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, ulab.numpy.ndarray):
            elements += item.size * item.itemsize // 8 if item.itemsize >= 8 else 0
        elif isinstance(item, (list, tuple, dict)):
            waiting.extend(item.values() if isinstance(item, dict) else item)
        elif _is_ours(item):
            waiting.extend(item.__dict__.values())
    return elements


def _is_ours(item: object) -> bool:
    """A linked class names no module, and its name is a short one."""
    kind = type(item)
    if kind.__name__ == "App" or kind.__name__[1:].isdigit():
        return True
    return getattr(kind, "__module__", "").split(".")[0] in PACKAGES
