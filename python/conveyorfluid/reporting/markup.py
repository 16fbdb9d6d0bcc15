"""The templates and files that make a page. Users' names are escaped wherever they stand."""

import functools
from importlib import resources

import jinja2

from ..display import interval, number
from ..drawing.diagram import arrowhead
from ..drawing.graph import Points


def asset(name: str) -> str:
    return resources.files(__package__).joinpath("assets", name).read_text(encoding="utf-8")


def path(line: Points) -> str:
    points = [f"{x:.1f},{y:.1f}" for x, y in line.tolist()]
    return "M" + " ".join(points) + "Z" * (len(points) > 2 and points[0] == points[-1])


def arrow(belt: Points) -> str:
    return path(arrowhead(belt, size=2.4))


@functools.cache
def template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "path": path, "arrow": arrow}
    environment.globals["interval"] = interval
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(name)
