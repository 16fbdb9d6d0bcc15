"""The `log` table of a source, which replays a scan log as a schedule."""

from .schema import Name, Table


class LogReplay(Table):
    """`file` is absolute in memory, and relative to the model in a model file."""

    file: str
    time: Name
