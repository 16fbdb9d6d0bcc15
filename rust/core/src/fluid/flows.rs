//! The instantaneous firing flows (IFF).
//!
//! Offers travel downstream and admissions upstream, from a change outwards, until nothing changes.

use super::flow_cycles::Unsettled;
use super::hub::{Hub, Shape};
use super::plant::Plant;
use super::sharing::{Division, Port, potential, reach};
use crate::net::{Logic, Node};
use crate::number::Real;

/// A bound that moves by less than this share has not changed. Without it, rounding would go
/// round a packed loop for ever.
const BOUND_TOLERANCE: f64 = 1e-14;

impl<N: Real> Plant<'_, N> {
    /// Works out the flows again wherever they may have changed.
    #[inline(always)]
    pub fn settle(&mut self) -> Result<(), Unsettled> {
        while let Some(index) = self.dirty.pop() {
            let hub = &self.hubs[index as usize];
            if hub.shape == Shape::Funnel {
                self.evaluate_funnel(index);
            } else if hub.in_cycle && self.may_circle(index) {
                self.solve_cycle(index)?;
            } else if hub.shape == Shape::Joint {
                self.evaluate_joint(index);
            } else if hub.shape == Shape::Source {
                self.evaluate_source(index);
            } else if hub.shape == Shape::Gate {
                self.evaluate_gate(index);
            } else {
                self.evaluate(index);
            }
        }
        Ok(())
    }

    /// The most that a hub's feeders offer, and the most that its branches admit.
    #[inline(always)]
    pub fn supply_and_demand(&self, hub: &Hub<N>) -> (N, N) {
        let side = |logic, ports: &[Port<N>]| {
            if hub.closed_ends && ports.is_empty() { N::ZERO } else { reach(logic, ports) }
        };
        let (inlets, outlets) = (&self.ports[hub.ports.inlets()], &self.ports[hub.ports.outlets()]);
        (side(hub.merge, inlets), side(hub.diverge, outlets))
    }

    /// `evaluate` for the commonest hub, which joins one segment to the next.
    #[inline(always)]
    fn evaluate_joint(&mut self, index: u32) {
        let hub = &mut self.hubs[index as usize];
        hub.dirty = false;
        let first = hub.ports.first as usize;
        let (inlet, outlet) = (&self.ports[first], &self.ports[first + 1]);
        let (Node::Segment(feeder), Node::Segment(branch)) = (inlet.peer, outlet.peer) else {
            return;
        };
        let flow = inlet.bound.lesser(outlet.bound).lesser(hub.limit);
        if flow.value() != hub.inflow.value() {
            let hub = self.advance_hub(index);
            (hub.inflow, hub.outflow) = (flow, flow);
            self.touch_segment(branch).inflow = flow;
        }
        self.set_outflow(feeder, flow);
    }

    /// `evaluate` for a source that feeds one segment.
    #[inline(always)]
    fn evaluate_source(&mut self, index: u32) {
        let hub = &mut self.hubs[index as usize];
        hub.dirty = false;
        let outlet = &self.ports[hub.ports.first as usize];
        let (demand, peer) = (outlet.bound, outlet.peer);
        let flow = demand.lesser(hub.limit);
        if flow.value() != hub.inflow.value() {
            let hub = self.advance_hub(index);
            (hub.inflow, hub.outflow) = (flow, flow);
        }
        self.feed(peer, flow, demand);
    }

    /// `evaluate` for a gate.
    #[inline(never)]
    fn evaluate_gate(&mut self, index: u32) {
        let hub = &mut self.hubs[index as usize];
        hub.dirty = false;
        let first = hub.ports.first as usize;
        let (inlet, outlet) = (self.ports[first], self.ports[first + 1]);
        let (Node::Segment(feeder), Node::Hub(next)) = (inlet.peer, outlet.peer) else { return };
        let sends = inlet.bound.lesser(hub.limit);
        let flow = inlet.bound.lesser(outlet.bound.lesser(hub.limit));
        if flow.value() != hub.inflow.value() {
            let hub = self.advance_hub(index);
            (hub.inflow, hub.outflow) = (flow, flow);
        }
        let part = if flow.below(inlet.bound) { flow } else { inlet.bound };
        if part.value() != inlet.given {
            self.ports[first].given = part.value();
            self.set_outflow(feeder, part);
        }
        self.set_bound(next, outlet.twin, sends);
    }

    /// `evaluate` for segments that merge into one segment, or into a sink.
    #[inline(always)]
    fn evaluate_funnel(&mut self, index: u32) {
        let hub = &mut self.hubs[index as usize];
        hub.dirty = false;
        let ports = hub.ports;
        let (inlets, outlet) = self.ports[ports.all()].split_at(ports.inlets().len());
        let supply = reach(Logic::Shared, inlets);
        let (demand, peer) =
            outlet.first().map_or((N::INFINITY, None), |it| (it.bound, Some(it.peer)));
        let flow = supply.lesser(demand.lesser(hub.limit));
        let division = Division::of(Logic::Shared, inlets, flow, supply);
        if flow.value() != hub.inflow.value() {
            let hub = self.advance_hub(index);
            (hub.inflow, hub.outflow) = (flow, flow);
        }
        for at in ports.inlets() {
            let port = &mut self.ports[at];
            let part =
                if let Division::Ample = division { port.bound } else { division.part(port) };
            if part.value() != port.given
                && let Node::Segment(feeder) = port.peer
            {
                port.given = part.value();
                self.set_outflow(feeder, part);
            }
        }
        if let Some(peer) = peer {
            self.feed(peer, flow, demand);
        }
    }

    /// Gives a hub's only branch its flow.
    #[inline(always)]
    fn feed(&mut self, peer: Node, flow: N, demand: N) {
        let given = if flow.below(demand) { flow } else { demand };
        if let Node::Segment(branch) = peer
            && given.value() != self.segments[branch as usize].inflow.value()
        {
            self.touch_segment(branch).inflow = given;
        }
    }

    /// Sets one hub's flows from the bounds at its ports, and passes on what that changes.
    #[inline(never)]
    pub fn evaluate(&mut self, index: u32) {
        self.hubs[index as usize].dirty = false;
        let hub = &self.hubs[index as usize];
        let (supply, demand) = self.supply_and_demand(hub);
        let sends = if hub.empty { supply.lesser(hub.limit) } else { N::constant(self.net.burst) };
        let (sends, outlet) = if hub.retains { (N::ZERO, N::ZERO) } else { (sends, demand) };
        let outflow = demand.lesser(sends);
        // A full buffer takes no more than it sends, which the burst rate may limit.
        let room = if hub.empty { outlet } else { outflow };
        let takes = if hub.full { room.lesser(hub.limit) } else { hub.limit };
        let inflow = supply.lesser(takes);
        let (ports, merge, diverge, in_cycle) = (hub.ports, hub.merge, hub.diverge, hub.in_cycle);
        if inflow.value() != hub.inflow.value()
            || outflow.value() != hub.outflow.value()
            || hub.watched
        {
            let hub = self.touch_hub(index);
            (hub.inflow, hub.outflow) = (inflow, outflow);
        }

        let division = Division::of(merge, &self.ports[ports.inlets()], inflow, supply);
        for at in ports.inlets() {
            let port = &self.ports[at];
            match port.peer {
                Node::Segment(feeder) => {
                    let flow = division.part(port);
                    // In a cycle, an admission may have been lifted and must be set again.
                    if flow.value() != port.given || in_cycle {
                        self.ports[at].given = flow.value();
                        self.set_outflow(feeder, flow);
                    }
                }
                // A gate that offers nothing has no use for an admission, until it offers again.
                Node::Hub(peer)
                    if !port.bound.positive() && self.hubs[peer as usize].shape == Shape::Gate => {}
                Node::Hub(peer) => self.tell(peer, merge, ports.inlets(), at, takes),
            }
        }
        let division = Division::of(diverge, &self.ports[ports.outlets()], outflow, demand);
        for at in ports.outlets() {
            let port = &self.ports[at];
            match port.peer {
                Node::Segment(branch) => {
                    let flow = division.part(port);
                    if flow.value() != self.segments[branch as usize].inflow.value() {
                        self.touch_segment(branch).inflow = flow;
                    }
                }
                Node::Hub(peer) => self.tell(peer, diverge, ports.outlets(), at, sends),
            }
        }
    }

    #[inline(always)]
    fn set_outflow(&mut self, index: u32, flow: N) {
        let segment = &self.segments[index as usize];
        if segment.touched || flow.value() != segment.outflow.value() {
            let segment = self.touch_segment(index);
            segment.outflow = flow;
            let (admit, entrance) = (segment.admit(), segment.entrance);
            self.set_bound(entrance.hub, entrance.port, admit);
        }
    }

    fn tell(&mut self, peer: u32, logic: Logic, side: std::ops::Range<usize>, at: usize, limit: N) {
        let bound = potential(logic, &self.ports[side.clone()], limit, at - side.start);
        self.set_bound(peer, self.ports[at].twin, bound);
    }

    #[inline]
    fn set_bound(&mut self, hub: u32, port: u32, bound: N) {
        let held = &mut self.ports[port as usize].bound;
        let (old, new) = (held.value(), bound.value());
        if (old - new).abs() > BOUND_TOLERANCE * old.lesser(new) {
            *held = bound;
            self.mark(hub);
        }
    }
}
