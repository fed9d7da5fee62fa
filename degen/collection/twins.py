"""The entries that are one problem, up to the names, order and units of variables and rows."""

TWINS = (
    ("is09-4.7", "kth1"),
    ("isu16-6.1", "tiny-slope"),
    ("scale1", "scale4", "scale5", "scholtes3"),
    ("scale2", "scale3"),
    ("bard2", "bard2m"),
)


def twins_of(name: str) -> tuple[str, ...]:
    return tuple(other for group in TWINS if name in group for other in group if other != name)


def first_twin(name: str) -> str:
    """The name under which a problem counts in a summary, also after a disguise."""
    plain = name.partition("~")[0]
    return next((group[0] for group in TWINS if plain in group), name)
