"""The entries that are one problem, up to the names, order and units of variables and functions."""

TWINS: tuple[tuple[str, ...], ...] = ()


def twins_of(name: str) -> tuple[str, ...]:
    return tuple(other for group in TWINS if name in group for other in group if other != name)


def first_twin(name: str) -> str:
    """The name under which a problem counts in a summary, also after a disguise."""
    plain = name.partition("~")[0]
    return next((group[0] for group in TWINS if plain in group), name)
