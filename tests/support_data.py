"""Logs with a known origin, made without the package's own samplers."""

import datetime

import numpy as np
import polars as pl
import xlsxwriter

RATES = [5, 22, 42]
GENERATOR = [[-0.25, 0.125, 0.125], [0.125, -0.25, 0.125], [0.125, 0.125, -0.25]]
MONDAY = datetime.datetime(2025, 3, 17, 6)


def modulated_minutes(rates, generator, minutes, seed):
    """The arrival times of a Markov-modulated Poisson process."""
    random = np.random.default_rng(seed)
    generator = np.array(generator, dtype=float)
    leaving = -generator.diagonal()
    thresholds = ((generator + np.diag(leaving)) / leaving[:, None]).cumsum(axis=1)
    states = [0]
    for draw in random.random(int(1.3 * minutes * leaving.max()) + 100):
        states.append(int(thresholds[states[-1]].searchsorted(draw)))
    stays = random.exponential(1 / leaving[states])
    counts = random.poisson(np.array(rates)[states] * stays)
    times = np.repeat(stays.cumsum() - stays, counts)
    times += np.repeat(stays, counts) * random.random(len(times))
    return np.sort(times[times < minutes])


def poisson_minutes(rate, minutes, seed):
    """Arrival times at a rate that is a number, or a function of the minute."""
    random = np.random.default_rng(seed)
    grid = np.arange(minutes)
    counts = random.poisson(rate(grid) if callable(rate) else np.full(minutes, rate))
    return np.sort(np.repeat(grid, counts) + random.random(counts.sum()))


def log_of(minutes, tick=1):
    """A frame with a `time` column, cut to whole ticks of so many seconds."""
    micros = (minutes * 60 // tick).astype(np.int64) * round(tick * 1e6)
    return pl.DataFrame({"time": np.datetime64(MONDAY, "us") + micros.astype("timedelta64[us]")})


def write_sheets(path, **sheets):
    """A workbook in which dates and times are Excel's own cells."""
    with xlsxwriter.Workbook(path) as book:
        formats = {
            datetime.datetime: book.add_format({"num_format": "dd/mm/yyyy hh:mm:ss"}),
            datetime.date: book.add_format({"num_format": "mm/dd/yy"}),
            datetime.time: book.add_format({"num_format": "h:mm:ss AM/PM"}),
        }
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for line, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if cell == "=1/0":
                        sheet.write_formula(line, column, cell, None, "#DIV/0!")
                    else:
                        sheet.write(line, column, cell, formats.get(type(cell)))
    return path
