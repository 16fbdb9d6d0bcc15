//! The continuous part of the net. An element is brought up to date only when its flows are about
//! to change.

use std::collections::VecDeque;

use super::chatter::Side;
use super::flow_cycles::RESERVE_SWEEPS;
use super::holdback::Holdback;
use super::hub::{Hub, Shape};
use super::segment::Segment;
use super::sharing::Port;
use super::tracing::advance_traced;
use crate::gradient::Output;
use crate::net::{Logic, Net, Node};
use crate::number::Real;
use crate::records::Trace;

#[derive(Clone)]
pub struct Plant<'a, N> {
    pub net: &'a Net,
    pub now: N,
    pub segments: Vec<Segment<N>>,
    pub hubs: Vec<Hub<N>>,
    pub ports: Vec<Port<N>>,
    /// Hubs whose flows must be worked out again.
    pub dirty: Vec<u32>,
    /// The same within the cycle that is being solved.
    pub cycle_queue: VecDeque<u32>,
    /// What is left for searches of flow cycles that take unusually long.
    pub reserve_sweeps: usize,
    /// Elements that were brought up to date in this instant, and need new timers. The segments
    /// are a linked list, which ends with an index that none has.
    pub touched_segment: u32,
    pub touched_hubs: Vec<u32>,
    /// The output that is being differentiated, summed so far.
    pub output: Output,
    pub score: N,
    pub trace: Option<Box<Trace>>,
}

impl<'a, N: Real> Plant<'a, N> {
    pub fn new(net: &'a Net, values: &[N], output: Output, traced: bool) -> Self {
        let topology = &net.topology;
        let segments = net.segments.iter().enumerate().map(|(index, spec)| {
            let (entrance, exit) = (topology.entrances[index], topology.exits[index]);
            let mut segment = Segment::new(spec, values, entrance, exit);
            segment.watched = traced || topology.watchers(Node::Segment(index as u32)).any();
            let feeders = &topology.ports[topology.hub_ports[entrance.hub as usize].inlets()];
            let merges = !matches!(feeders, [only] if matches!(only.peer, Node::Segment(_)));
            if net.resolution > 0.0 && merges && topology.on_loop(index) {
                segment.holdback = Some(Box::new(Holdback::new()));
            }
            segment.bare = !segment.watched && segment.holdback.is_none();
            segment
        });
        let hubs = net.hubs.iter().enumerate().map(|(index, spec)| {
            let mut hub = Hub::new(spec, values, topology.hub_ports[index]);
            hub.watched = traced || topology.watchers(Node::Hub(index as u32)).any();
            hub.in_cycle = topology.cycle_of[index].is_some();
            let peers = topology.ports[hub.ports.all()].iter().map(|port| port.peer);
            let of_cycle = |peer| matches!(peer, Node::Hub(other) if topology.cycle_of[other as usize].is_some());
            hub.has_direct_ties = peers.clone().any(of_cycle);
            let bare = hub.merge == Logic::Shared && !(hub.watched || hub.buffer.positive());
            let plain = bare && peers.clone().all(|peer| matches!(peer, Node::Segment(_)));
            let gates = bare
                && hub.diverge == Logic::Shared
                && !(hub.in_cycle || hub.has_direct_ties)
                && matches!(peers.clone().next(), Some(Node::Segment(_)));
            let funnels = plain && !hub.closed_ends && hub.diverge == Logic::Shared;
            hub.shape = match (hub.ports.inlets().len(), hub.ports.outlets().len()) {
                (1, 1) if plain => Shape::Joint,
                (1, 1) if gates => Shape::Gate,
                (0, 1) if funnels => Shape::Source,
                (1.., 0 | 1) if funnels && !hub.in_cycle => Shape::Funnel,
                _ => Shape::Any,
            };
            hub
        });
        let ports = topology.ports.iter().map(|plan| Port {
            bound: N::ZERO,
            given: f64::NAN,
            weight: values[plan.claim.weight],
            rank: plan.claim.rank,
            twin: plan.twin,
            peer: plan.peer,
        });
        let mut plant = Self {
            net,
            now: N::ZERO,
            segments: segments.collect(),
            hubs: hubs.collect(),
            ports: ports.collect(),
            dirty: Vec::new(),
            cycle_queue: VecDeque::new(),
            reserve_sweeps: RESERVE_SWEEPS,
            touched_segment: u32::MAX,
            touched_hubs: Vec::new(),
            output,
            score: N::ZERO,
            trace: traced.then(Box::default),
        };
        plant.touch_all();
        for hub in 0..net.hubs.len() as u32 {
            plant.mark(hub);
        }
        plant
    }

    pub fn touch_all(&mut self) {
        for index in 0..self.segments.len() as u32 {
            self.touch_segment(index);
        }
        for index in 0..self.hubs.len() as u32 {
            self.touch_hub(index);
        }
    }

    #[inline(always)]
    pub fn touch_segment(&mut self, index: u32) -> &mut Segment<N> {
        if !self.segments[index as usize].touched {
            self.catch_up(index);
        }
        &mut self.segments[index as usize]
    }

    #[inline(always)]
    fn catch_up(&mut self, index: u32) {
        let segment = &mut self.segments[index as usize];
        segment.touched = true;
        segment.next_touched = std::mem::replace(&mut self.touched_segment, index);
        let (content, then) = (segment.content, segment.updated);
        if segment.bare {
            segment.advance(self.now, |_, _| {});
        } else {
            advance_any(segment, self.now, index, self.trace.as_deref_mut());
        }
        if N::TRACKED && self.output == Output::MeanContent {
            self.score = self.score + area(content, segment.content, self.now - then);
        }
    }

    #[inline(always)]
    pub fn touch_hub(&mut self, index: u32) -> &mut Hub<N> {
        let hub = self.advance_hub(index);
        if !hub.touched && (hub.watched || hub.buffer.positive()) {
            hub.touched = true;
            self.touched_hubs.push(index);
        }
        &mut self.hubs[index as usize]
    }

    /// `touch_hub` for a hub that has no buffer and that nothing watches.
    #[inline(always)]
    pub fn advance_hub(&mut self, index: u32) -> &mut Hub<N> {
        let hub = &mut self.hubs[index as usize];
        let (content, then) = (hub.content, hub.updated);
        hub.advance(self.now);
        if N::TRACKED && self.now.value() > then.value() {
            let gain = match self.output {
                Output::Lost if hub.is_source() => (hub.rate - hub.inflow) * (self.now - then),
                Output::Delivered if hub.is_sink() => hub.inflow * (self.now - then),
                Output::MeanContent => area(content, hub.content, self.now - then),
                _ => N::ZERO,
            };
            self.score = self.score + gain;
        }
        hub
    }

    #[inline]
    pub fn mark(&mut self, index: u32) {
        if !std::mem::replace(&mut self.hubs[index as usize].dirty, true) {
            self.dirty.push(index);
        }
    }

    /// Tells the hub after a segment that the segment's state has changed.
    #[inline]
    pub fn announce(&mut self, index: u32) {
        let segment = &self.segments[index as usize];
        let exit = segment.exit;
        let port = &mut self.ports[exit.port as usize];
        (port.bound, port.given) = (segment.offer(), f64::NAN);
        self.mark(exit.hub);
    }

    /// Sets a hub's rate or a segment's speed, or whether its gate is open.
    #[inline(always)]
    pub fn drive(&mut self, node: Node, setting: Option<N>, open: Option<bool>) {
        match node {
            Node::Hub(index) => {
                let hub = self.touch_hub(index);
                (hub.rate, hub.open) = (setting.unwrap_or(hub.rate), open.unwrap_or(hub.open));
                hub.limit = if hub.open && !hub.held { hub.rate } else { N::ZERO };
                self.mark(index);
            }
            Node::Segment(index) => {
                let segment = self.touch_segment(index);
                segment.setting = setting.unwrap_or(segment.setting);
                segment.open = open.unwrap_or(segment.open);
                segment.speed = if segment.open { segment.setting } else { N::ZERO };
                segment.pace = segment.speed;
                self.announce(index);
            }
        }
    }

    pub fn hold(&mut self, index: u32, side: Side, shut: bool) {
        let hub = self.touch_hub(index);
        *(if side == Side::Inlet { &mut hub.held } else { &mut hub.retains }) = shut;
        self.drive(Node::Hub(index), None, None);
    }
}

#[inline(never)]
fn advance_any<N: Real>(segment: &mut Segment<N>, now: N, index: u32, trace: Option<&mut Trace>) {
    if let Some(holdback) = &mut segment.holdback
        && now.value() > segment.updated.value()
    {
        holdback.advance(now - segment.updated);
    }
    match trace {
        None => segment.advance(now, |_, _| {}),
        Some(trace) => advance_traced(segment, now, index, trace),
    }
}

fn area<N: Real>(before: N, after: N, span: N) -> N {
    (before + after) * span * N::constant(0.5)
}
