"""A model as a Petri net with its inputs: where the fluid and the engines beside it start."""

from ...model.network import Network
from ...model.nodes import BatchTransition
from ...model.petri import PetriNet
from ...model.structure import Flows
from ..inputs import Inputs
from ..lowering import net_of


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
