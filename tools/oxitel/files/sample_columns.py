"""Which column of a raw log is which."""

import numpy as np

from oxitel.errors import UserError, option, warn, worded
from oxitel.files.acceleration import with_acceleration
from oxitel.files.cells import key, quoted, to_number, words
from oxitel.files.reading_columns import headed, is_ratio_heading
from oxitel.files.sample_headings import ACCELERATION, ROLES, colour_in, role_of
from oxitel.files.stamps import parse_stamp
from oxitel.files.table import Table
from oxitel.files.values import SPO2

_SKIP = ("", "_", "-", "x", "skip")
_LEAST_COUNTS = 1000
_HIGHEST_RATIO = 10


def find_columns(table: Table, given: str | None, lacks_rate: bool) -> dict[str, int]:
    """The column of each role, from the header and from --columns. `lacks_rate` lets one message name both flags."""
    is_by_position = given is not None and "=" not in given
    if given is not None and is_by_position:
        columns = _by_position(table, given)
    else:
        columns = _by_heading(table, _by_assignment(table, given) if given else {})
    lights = [columns[colour] for colour in ("red", "ir") if colour in columns]
    table.refuse_hexadecimal(table.head, lights if "ir" in columns else None)
    if "ir" not in columns:
        columns = _by_content(table, columns, lacks_rate)
    if not table.sample(columns["ir"]):
        raise UserError(f"{table.name} has nothing in its IR column; name the right one with {option('--columns')}")
    if "red" in columns and not table.sample(columns["red"]):
        warn(f"{table.name} has nothing in its red column, so no SpO2")
    columns = {role: column for role, column in columns.items() if role in ACCELERATION or table.sample(column)}
    if given is not None and is_by_position:
        return with_acceleration(table, columns, range(given.count(",") + 1, table.width))
    columns = _with_clock(table, columns)
    axes = [column for role, column in columns.items() if role in ACCELERATION]
    columns = with_acceleration(table, columns, range(table.width))
    if given is None:
        table.check_header_width("--columns")
        _report_unused(table, columns, axes)
    return columns


def has_counts(table: Table) -> bool:
    """Whether a column is headed as IR or, with no header, is as large as counts are."""
    if table.header:
        return any(role_of(heading) == "ir" for heading in table.header)
    return any(_guess(table, column) == "light" for column in range(table.width))


def _role_named(name: str) -> str:
    role = role_of(name)
    if role not in ROLES:
        cure = f"use {', '.join(ROLES)}, or _ to skip a column"
        raise UserError(f"{option('--columns')} does not know {quoted(name)}; {cure}")
    return role


def _by_position(table: Table, given: str) -> dict[str, int]:
    names = [name.strip().lower() for name in given.split(",")]
    named = [(_role_named(name), index) for index, name in enumerate(names) if name not in _SKIP]
    columns = dict(named)
    if len(columns) < len(named) or "ir" not in columns:
        raise UserError(
            f"{option('--columns')} must name ir, and nothing twice, as in {option('--columns', 't,ir,red')}"
        )
    if table.is_stamped and len(names) < table.width and "t" not in columns:
        return {"t": 0} | {role: index + 1 for role, index in columns.items()}
    if max(columns.values()) >= table.width:
        raise UserError(
            f"{table.name} has only {table.width} columns; name no more than that with {option('--columns')}"
        )
    return columns


def _by_assignment(table: Table, given: str) -> dict[str, int]:
    assignments = (part.partition("=") for part in given.split(","))
    columns = {_role_named(role): table.find(name.strip(), "--columns") for role, _, name in assignments}
    if len(set(columns.values())) < len(columns):
        raise UserError(f"{option('--columns')} gives one column two meanings; name each column once")
    return columns


def _by_heading(table: Table, assigned: dict[str, int]) -> dict[str, int]:
    found: dict[str, list[int]] = {}
    for index, heading in enumerate(table.header):
        if (role := role_of(heading)) and index not in assigned.values():
            found.setdefault(role, []).append(index)
    for colour in ("red", "ir"):
        if colour not in found and colour not in assigned and f"led_{colour}" in found:  # Counts, not a current.
            found[colour] = found.pop(f"led_{colour}")
        # "R" is also what the ratio is called.
        candidates = [index for index in found.pop(colour, []) if not _is_ratio(table, index)]
        if filled := [index for index in candidates if _is_counts(table.numbers(index))] or candidates:
            candidates = found[colour] = filled
        exact = [index for index in candidates if key(table.header[index]) == colour]
        if len(exact) == 1:
            found[colour] = exact
        elif len(candidates) > 1 and colour not in assigned:
            raise UserError(
                f"{table.name}: which of {table.list_headings(candidates)} is {colour}? "
                f"Give {option('--columns', f'{colour}={candidates[0] + 1}')}, with its heading or number"
            )
    stamp = {"t": 0} if table.is_stamped else {}
    # A time that the sensor's own program printed is better than the serial monitor's, which comes first.
    return stamp | {role: indices[-1 if table.is_stamped else 0] for role, indices in found.items()} | assigned


def _is_ratio(table: Table, column: int) -> bool:
    values = table.numbers(column)
    return is_ratio_heading(table.header[column]) and not (len(values) and np.median(values) > _HIGHEST_RATIO)


def _guess(table: Table, column: int) -> str:
    """A role for the user to confirm, or "light" for either colour."""
    cells, values = table.sample(column), table.numbers(column)
    if cells and parse_stamp(cells[-1]):
        return "t"
    if table.rises(column):
        ends = [to_number(cell) for line in table.head[-3:-1] for cell in table.split(line)[column : column + 1]]
        return "sample" if len(ends) == 2 and ends[1] - ends[0] == 1 else "t"
    has_thousands_mark = len(values) > 0 and cells[0][-4:-3] == "."  # 118.545 reads as a small number
    return "light" if _is_counts(values) or has_thousands_mark else "_"


def _is_counts(values: np.ndarray) -> bool:
    return bool(len(values) and np.median(values) >= _LEAST_COUNTS)


def _by_content(table: Table, columns: dict[str, int], lacks_rate: bool) -> dict[str, int]:
    """A lone column is IR. With more, nothing in the numbers says which is red, so the user must."""
    is_lone = table.width == 1 + table.is_stamped and "red" not in columns and not any(map(role_of, table.header[1:]))
    if is_lone and _is_counts(table.numbers(table.width - 1)):
        return columns | {"ir": table.width - 1}
    guesses = [_guess(table, column) for column in range(table.width)]
    lights = [index for index, guess in enumerate(guesses) if guess == "light"]
    if headed(table, SPO2) and not any(_is_counts(table.numbers(column)) for column in lights):
        other = worded("`oxitel report`", "read_readings()")
        raise UserError(f"{table.name} holds readings, not a sensor's counts; give a recording, or use {other}")
    if not lights:
        raise UserError(
            f"{table.name} has no column of IR counts; give a raw recording, "
            f"or name them as in {option('--columns', 'red,ir')}"
        )
    orders = (("red", "ir"), ("ir", "red")) if len(lights) > 1 else (("ir",),)
    spellings = []
    for order in orders:
        colours = dict(zip(lights, order, strict=False))
        names = [colours.get(index, guess.replace("light", "_")) for index, guess in enumerate(guesses)]
        spellings.append(option("--columns", ",".join(names).rstrip(",_")))
    what = "which column is red and which IR" if len(lights) > 1 else "which column is IR"
    if lacks_rate and "t" not in guesses:
        rate = worded("--rate HZ", "rate_hz")
        raise UserError(f"{table.name} does not say {what}, nor its rate; give {' or '.join(spellings)}, and {rate}")
    raise UserError(f"{table.name} does not say {what}; give {' or '.join(spellings)}")


def _with_clock(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """Times, or else a counter, under a heading that we do not know. Without them, gaps would go unseen."""
    unused = [column for column in range(len(table.header)) if column not in columns.values()]
    for role, meaning in (("t", "the time"), ("sample", "a count of the samples")):
        if role in columns:
            break
        if found := [column for column in unused if _guess(table, column) == role]:
            warn(f"{table.name}: taking {quoted(table.header[found[0]])} as {meaning}")
            return columns | {role: found[0]}
    return columns


def _report_unused(table: Table, columns: dict[str, int], spoken_of: list[int]) -> None:
    """Name the columns that are left out although they look like ours."""
    unused = [column for column in range(len(table.header)) if column not in (*columns.values(), *spoken_of)]
    if "red" not in columns:
        for column in [column for column in unused if _guess(table, column) == "light"][:1]:
            cure = f"if {quoted(table.header[column])} is red, give {option('--columns', f'red={column + 1}')}"
            warn(f"{table.name} has no red column, so no SpO2; {cure}")
            unused.remove(column)
    alike = {column: role for column in unused if (role := _possible_role(table, column))}
    if alike:
        column, role = next(iter(alike.items()))
        cure = f"to use one, give its meaning and number, as in {option('--columns', f'{role}={column + 1}')}"
        warn(f"{table.name}: leaving out {table.list_headings(list(alike))}; {cure}")


def _possible_role(table: Table, column: int) -> str | None:
    heading, values = table.header[column], table.numbers(column)
    if role_of(heading) in ACCELERATION and len(values):
        return role_of(heading)
    if (colour := colour_in(heading)) and {"ma", "current"}.intersection(words(heading)):
        return f"led_{colour}"
    return colour if _is_counts(values) else None
