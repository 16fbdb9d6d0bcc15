"""What an experiment fills in: tables, and panels of one figure."""

import io
import time

from matplotlib.figure import Figure

from conveyorfluid.display import Table, as_text, number
from conveyorfluid.engines import registry
from conveyorfluid.engines.blocks import Plan
from conveyorfluid.engines.interface import Request
from conveyorfluid.plot import style
from conveyorfluid.storage import write_bytes

MAX_EVENTS = 10**10


class Sheet:
    def __init__(self, full):
        self.full, self.tables, self._panels = full, [], []

    def table(self, rows):
        self.tables.append(rows)

    def plot(self, rows, across, series, up, **settings):
        """A panel with a line for each column in `series`. `settings` are those of `Axes.set`."""
        self._panels.append((rows, across, series, up, settings))

    def __str__(self):
        def text(value):
            return value if isinstance(value, str) else number(value)

        return as_text(
            [
                Table(list(rows[0]), [[text(value) for value in row.values()] for row in rows])
                for rows in self.tables
            ]
        )

    def save_figure(self, path):
        if not self._panels:
            return
        figure = Figure((5.6 * len(self._panels), 3.3), layout="constrained")
        panels = figure.subplots(1, len(self._panels), squeeze=False)[0]
        for ax, (rows, across, series, up, settings) in zip(panels, self._panels, strict=True):
            for index, name in enumerate(series):
                points = [(row[across], row[name]) for row in rows if row.get(name) is not None]
                look = style.line_style(index) | {"linestyle": style.DASHES[index % 4]}
                ax.plot(*zip(*points, strict=True), marker=".", gid=name, **look)
            ax.set(**settings)
            style.legend(style.finish(ax, across, up))
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=90)
        write_bytes(path, picture.getvalue())


def timed(network, engine="fluid", least=0.2, **options):
    """Processor seconds for one replication, with sampling and without building the net.

    Replications are added until they take `least` seconds, so that starting a thread is no part.
    """
    runner, count = registry.prepare(engine, Request(network, **options)), 1
    while True:
        started = time.process_time()
        runner.run(Plan(range(count), max_events=MAX_EVENTS))
        seconds = time.process_time() - started
        if seconds >= least:
            return seconds / count
        count = max(2 * count, int(1.2 * count * least / max(seconds, 1e-3)))
