"""What networks and Petri nets share: units and the settings of a run."""

from collections.abc import Iterable, Mapping
from typing import Any

from ..errors import InputError, suggestion
from ..units import Units
from .schema import validate
from .settings import DEFAULT_RESOLUTION, Settings
from .situation import AS_WRITTEN, Situation
from .values import read_name, shown

Quantity = float | str


def read_units(value: object) -> Units:
    if isinstance(value, Units):
        return value
    if not isinstance(value, Mapping):
        raise InputError(f"units: expected a table with time and length, not {shown(value)}.")
    for key in value:
        if key not in ("time", "length"):
            raise InputError(
                f"units.{key}: unknown key. {suggestion(str(key), ['time', 'length'])}"
            )
    try:
        return Units(**value)
    except ValueError as error:
        raise InputError(f"units.{error}") from None


def checked_name(name: object, where: str) -> str:
    try:
        return read_name(name)
    except ValueError as error:
        raise InputError(f"{where}: {error}") from None


class Setting:
    """An attribute that lives in `settings`, and is checked when it is set."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.key = name

    def __get__(self, model: "Model | None", owner: type) -> Any:
        return self if model is None else getattr(model._settings, self.key)

    def __set__(self, model: "Model", value: object) -> None:
        model._configure({self.key: value})


class Model:
    """Without a `horizon`, a run lasts until its inputs have ended and nothing more can leave.

    Measures ignore the first `warmup`. Batches are averaged where that moves fewer than
    `resolution` items; 0 is exact. `units` says what bare numbers mean.
    """

    name = Setting()
    horizon = Setting()
    warmup = Setting()
    resolution = Setting()

    def __init__(
        self,
        horizon: Quantity | None = None,
        *,
        name: str | None = None,
        warmup: Quantity = 0.0,
        resolution: float = DEFAULT_RESOLUTION,
        units: Units | Mapping[str, str] | None = None,
    ) -> None:
        self._units = read_units({} if units is None else units)
        self._settings = Settings()
        self._file: str | None = None
        self._situation = AS_WRITTEN
        self._configure(
            {"name": name, "horizon": horizon, "warmup": warmup, "resolution": resolution}
        )

    @property
    def units(self) -> Units:
        return self._units

    def _configure(self, changes: Mapping[str, object]) -> None:
        self._settings = validate(Settings, {**self._settings.to_dict(), **changes}, self.units, "")

    def _situated(self) -> Situation:
        return self._situation


# What other packages need of a model. These are functions so that users are not promised them.
def file_of(model: Model) -> str | None:
    """The file that a model was read from."""
    return model._file


def settings_of(model: Model) -> Settings:
    return model._settings


def refusal(model: Model, problems: str | Iterable[str]) -> InputError:
    """An error that names the model's file."""
    return InputError(problems, model._file)


def situation_of(model: Model) -> Situation:
    return model._situated()


def inherit(model: Model, origin: Model, situation: Situation | None = None) -> None:
    """Give a model that was derived from another its units, settings, file and situation."""
    model._units, model._settings, model._file = origin._units, origin._settings, origin._file
    model._situation = situation or origin._situation
