"""A model as a Petri net with its inputs: where the fluid and the engines beside it start."""

import copy

from ...model.base import inherit
from ...model.network import Network, elements_of
from ...model.nodes import BatchTransition
from ...model.petri import PetriNet
from ...model.structure import Flows
from ..inputs import Inputs
from ..lowering import lower


def net_of(model: Network | PetriNet) -> PetriNet:
    """The net of a checked model. Unlike `to_net`, this takes the chutes of an approximation."""
    if isinstance(model, PetriNet):
        return copy.copy(model)
    net = PetriNet()
    inherit(net, model)
    lower(elements_of(model), net)
    return net


class Lowered:
    def __init__(self, model: Network | PetriNet) -> None:
        self.net = net = net_of(model)
        self.flows = flows = Flows(net.nodes, net.arcs)
        sources = [
            name
            for name, node in net.nodes.items()
            if type(node) is BatchTransition and not flows.into[name]
        ]
        self.inputs = Inputs.of_net(net, sources)
