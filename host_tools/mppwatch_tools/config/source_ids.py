"""Name the input that a channel reads, so that a saved state can say where it was learned."""

from collections.abc import Iterator

from mppwatch_agent.interfaces import Settings

# Saved states hold these names. Another spelling would make every state seem to have moved.
_PLACE_KEYS = ("host", "tcp_port", "port", "unit", "address", "topic", "field", "input")
_BROKER_KEYS = ("host", "port")  # the same topics may come through another broker


def source_id(channel: Settings, sources: Settings) -> str:
    """Return a name such as "opendtu topic=solar/116180000001 input=2"."""
    ids = []
    for name, point in zip(channel["inputs"], ("voltage", "current"), strict=False):
        source = sources[name]
        skipped = _BROKER_KEYS if "keepalive_s" in source else ()
        place = [*_place(source, skipped), *_place(source.get(point) or {}, ())]
        ids.append(" ".join([source["kind"], *place]))
    is_one_source = channel["inputs"][0] == channel["inputs"][1]
    return ids[0] if is_one_source else " with ".join(ids)


def _place(table: Settings, skipped: tuple[str, ...]) -> Iterator[str]:
    for key in _PLACE_KEYS:
        if table.get(key) is not None and key not in skipped:
            yield f"{key}={table[key]}"
