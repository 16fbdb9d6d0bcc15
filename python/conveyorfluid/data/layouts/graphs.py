"""Networks as NetworkX graphs, and back."""

import copy
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...errors import InputError, listing, suggestion
from ...model.base import Quantity, read_units
from ...model.elements import KINDS
from ...model.network import TABLES, Network
from ...model.settings import Settings
from ...model.values import read_amount
from ...units import Units
from .columns import DIMENSIONS
from .defaults import read_defaults
from .editions import SETTING, edition_of_key, edition_of_rows
from .export import whole_model
from .layout import Choices, as_names, from_links, warn
from .links import LINK_KEYS, Link, LinkList

if TYPE_CHECKING:
    import networkx

_MODEL_KEYS = [*Settings.model_fields, "units", SETTING, *TABLES]


def to_networkx(network: Network) -> "networkx.DiGraph":
    """A directed graph with a node for each element, from which `from_networkx` reads the same.

    A node has its `kind` and its keys as attributes, and the graph has the model's other keys. An
    edge at a sorter has its position as `induct` or `exit`, or `end = True` at the end of a line.
    """
    try:
        import networkx
    except ImportError:
        raise InputError("this needs NetworkX. Install conveyorfluid[networkx].") from None
    data = whole_model(network)
    graph = networkx.DiGraph(**{key: data[key] for key in _MODEL_KEYS if key in data})
    tables = {name: (kind, table) for kind in KINDS for name, table in data.get(kind, {}).items()}
    for name, (kind, table) in tables.items():
        keys = {key: value for key, value in table.items() if key not in ("to", "exits", "inducts")}
        graph.add_node(name, kind=kind[:-1], **keys)
    for name, (kind, table) in tables.items():
        for target, position in table.get("exits", {}).items():
            graph.add_edge(name, target, exit=position)
        for target in as_names(table.get("to", ())):
            graph.add_edge(name, target, **({"end": True} if kind == "sorters" else {}))
    for name, (_, table) in tables.items():
        for feeder, position in table.get("inducts", {}).items():
            graph.add_edge(feeder, name, induct=position)
    return graph


def from_networkx(
    graph: "networkx.DiGraph",
    parameters: Mapping[str, Quantity] | None = None,
    *,
    units: Mapping[str, str] | None = None,
    defaults: Mapping[str, Quantity] | None = None,
    sources: Sequence[Any] = (),
    sinks: Sequence[Any] = (),
) -> Network:
    """The network of a directed graph, with `parameters` set.

    If the nodes have a `kind`, they are the elements, as `to_networkx` writes them. Otherwise each
    edge is a conveyor with a `length`, `speed` or `travel_time`, and the other arguments are those
    of `import_layout` for a list of links. Ignored attributes are logged as warnings.
    """
    if not callable(getattr(graph, "is_directed", None)) or not graph.is_directed():
        raise InputError("expected a NetworkX DiGraph, since a conveyor runs one way.")
    if len({str(node) for node in graph}) < len(graph):
        raise InputError("two nodes have the same text, as 1 and '1' do. Rename one.")
    kinds = (f"{keys['kind']}s" for _, keys in graph.nodes(data=True) if "kind" in keys)
    edition = max(graph.graph.get(SETTING, 0), edition_of_rows(kinds))
    known = [key for key in _MODEL_KEYS if key != SETTING and edition_of_rows([key]) <= edition]
    settings = {key: graph.graph[key] for key in known if graph.graph.get(key)}
    settings |= {
        k: 0 for k in ("resolution", "reroute_after") if k in known and graph.graph.get(k) == 0
    }
    units = settings.setdefault("units", dict(units or {}))
    ignored: set[str] = set()
    notes: list[str] = []
    if any("kind" in keys for _, keys in graph.nodes(data=True)):
        network = Network.from_dict(copy.deepcopy(settings | _elements(graph, edition, ignored)))
        network = network.with_parameters(parameters or {})
        network.check()
    else:
        choices = Choices(parameters or {}, units or {}, defaults or {})
        sizes = read_units(choices.units)
        links = [_link(a, b, keys, sizes, ignored) for a, b, keys in graph.edges(data=True)]
        ignored.update(key for _, keys in graph.nodes(data=True) for key in keys)
        found = LinkList(
            links, read_defaults(choices.defaults, sizes), as_names(sources), as_names(sinks)
        )
        found.data |= settings
        network = from_links(found, choices, notes)
    warn(notes + [f"Ignored the attributes {listing(sorted(map(str, ignored)))}."] * bool(ignored))
    return network


def _elements(graph: Any, edition: int, ignored: set[str]) -> dict[str, dict[str, Any]]:
    data: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
    for node, keys in graph.nodes(data=True):
        if (kind := f"{keys.get('kind')}s") not in KINDS:
            hint = suggestion(str(keys.get("kind")), [each[:-1] for each in KINDS])
            raise InputError(f"node '{node}': its kind is {keys.get('kind')!r}. {hint}")
        known = {key for key in KINDS[kind].model_fields if edition_of_key(key) <= edition}
        known -= {"to", "exits", "inducts"}
        table = data[kind][str(node)] = {key: keys[key] for key in keys if key in known}
        ignored.update(keys.keys() - known - {"kind"})
        for _, target, edge in graph.out_edges(node, data=True):
            ignored.update(edge.keys() - {"exit", "induct", "end"})
            if "exit" in edge:
                table.setdefault("exits", {})[str(target)] = edge["exit"]
            if "exit" not in edge or edge.get("end"):
                table.setdefault("to", []).append(str(target))
        for feeder, _, edge in graph.in_edges(node, data=True):
            if "induct" in edge:
                table.setdefault("inducts", {})[str(feeder)] = edge["induct"]
    return data


def _link(start: Any, end: Any, edge: Mapping[str, Any], units: Units, ignored: set[str]) -> Link:
    ignored.update(edge.keys() - LINK_KEYS - {"name"})
    keys = {key: value for key, value in edge.items() if key in LINK_KEYS}
    for key in keys:
        try:
            if (key,) in DIMENSIONS:
                keys[key] = read_amount(keys[key], DIMENSIONS[key,], units)
        except ValueError as error:
            raise InputError(f"the edge from '{start}' to '{end}': {key}: {error}") from None
    return Link(str(start), str(end), str(edge["name"]) if "name" in edge else None, keys)
