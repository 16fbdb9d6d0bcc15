"""The exceptions users see, and the wording their messages share."""

import difflib
from collections.abc import Iterable

MOST_PROBLEMS_SHOWN = 50


class InputError(ValueError):
    """A model, file or option is wrong. `problems` holds one message for each mistake."""

    def __init__(self, problems: str | Iterable[str], file: object = None) -> None:
        self.problems = [problems] if isinstance(problems, str) else list(problems)
        self.file = None if file is None else str(file)
        super().__init__(self.problems, self.file)

    def __str__(self) -> str:
        prefix = f"{self.file}: " if self.file else ""
        lines = [prefix + problem for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if len(self.problems) > MOST_PROBLEMS_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_PROBLEMS_SHOWN} more")
        return "\n".join(lines)


class SimulationError(RuntimeError):
    """A run cannot finish: it passed the event limit, or stopped making progress in time.

    `time` is the model's time at which it stopped, and `elements` names the elements or
    transitions concerned. They are None and empty where the error is about none.
    """

    def __init__(
        self, message: str = "", time: float | None = None, elements: Iterable[str] = ()
    ) -> None:
        super().__init__(message)
        self.time, self.elements = time, list(elements)

    def about(self, file: str | None) -> "SimulationError":
        """The same error, with the name of the model's file before its message."""
        return SimulationError(f"{file}: {self}" if file else str(self), self.time, self.elements)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else the first few."""
    names = list(known)
    folded = {name.casefold(): name for name in names}
    if nearest := difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.5):
        return f"Did you mean '{folded[nearest[0]]}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from {listing(names)}."


def listing(names: Iterable[str], most: int = 12) -> str:
    """Quoted names with commas between them, cut short after `most`."""
    quoted = [f"'{name}'" for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest
