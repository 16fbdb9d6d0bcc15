//! How one side of a hub divides a flow between its ports. Merges and diverges mirror each other.

use crate::net::{Logic, Node};
use crate::number::Real;

#[derive(Clone, Copy)]
pub struct Port<N> {
    /// The most that the peer offers (at an inlet) or admits (at an outlet).
    pub bound: N,
    /// The flow that a segment was last given, so that one whose flow stays is left alone.
    pub given: f64,
    pub weight: N,
    pub rank: u32,
    /// The port at the other end, if the peer is a hub.
    pub twin: u32,
    pub peer: Node,
}

/// The bound of each port, as if that of port `free` were lifted.
#[inline]
fn bounds<N: Real>(ports: &[Port<N>], free: usize) -> impl Iterator<Item = (N, &Port<N>)> + Clone {
    let lifted = move |(index, port): (usize, _)| {
        let port: &Port<N> = port;
        (if index == free { N::INFINITY } else { port.bound }, port)
    };
    ports.iter().enumerate().map(lifted)
}

const NO_PORT: usize = usize::MAX;

/// The flow of the hub for each unit of weight, when proportions are fixed.
fn whole<N: Real>(logic: Logic, ports: &[Port<N>]) -> N {
    match logic {
        Logic::Lockstep => N::constant(1.0),
        _ => ports.iter().fold(N::ZERO, |sum, port| sum + port.weight),
    }
}

fn tightest<N: Real>(ports: &[Port<N>], free: usize) -> N {
    bounds(ports, free)
        .filter(|(bound, port)| port.weight.positive() && bound.value().is_finite())
        .fold(N::INFINITY, |least, (bound, port)| least.lesser(bound / port.weight))
}

/// The most that a side can pass. A side without ports sets no limit.
#[inline(always)]
pub fn reach<N: Real>(logic: Logic, ports: &[Port<N>]) -> N {
    match (logic, ports) {
        (_, []) => N::INFINITY,
        (Logic::Shared, [first, rest @ ..]) => rest.iter().fold(first.bound, |s, p| s + p.bound),
        _ => tightest(ports, NO_PORT) * whole(logic, ports),
    }
}

/// A division of a flow, from which each port's part follows.
#[derive(Clone, Copy)]
pub enum Division<N> {
    /// Every port gets its bound.
    Ample,
    /// The only port gets this.
    Sole(N),
    /// Lower ranks get their bounds, this rank up to `level` for each unit of weight, and higher
    /// ranks nothing.
    Scarce { rank: u32, level: N },
    /// Every port gets this for each unit of weight.
    Fixed(N),
}

impl<N: Real> Division<N> {
    /// Divides `flow`, which is at most the side's `reach`.
    #[inline(always)]
    pub fn of(logic: Logic, ports: &[Port<N>], flow: N, reach: N) -> Self {
        match logic {
            Logic::Shared if !flow.below(reach) || ports.is_empty() => Self::Ample,
            Logic::Shared if ports.len() == 1 => Self::Sole(flow),
            Logic::Shared if ports[0].rank == ports[ports.len() - 1].rank && flow.positive() => {
                let level = water_level(ports.iter().map(|port| (port.bound, port)), flow);
                Self::Scarce { rank: ports[0].rank, level }
            }
            Logic::Shared => fill(ports, flow, NO_PORT),
            _ => Self::Fixed(flow / whole(logic, ports)),
        }
    }

    #[inline]
    pub fn part(self, port: &Port<N>) -> N {
        match self {
            Self::Ample => port.bound,
            Self::Sole(flow) => flow,
            Self::Scarce { rank, .. } if port.rank < rank => port.bound,
            Self::Scarce { rank, .. } if port.rank > rank => N::ZERO,
            Self::Scarce { level, .. } => port.bound.lesser(level * port.weight),
            Self::Fixed(unit) => unit * port.weight,
        }
    }
}

/// What port `index` would get, were its own bound lifted and the hub limited to `limit`.
///
/// Hubs that are joined directly tell each other this and not the flow, which would leave each
/// believing that the other cannot do more.
pub fn potential<N: Real>(logic: Logic, ports: &[Port<N>], limit: N, index: usize) -> N {
    let port = Port { bound: N::INFINITY, ..ports[index] };
    match logic {
        Logic::Shared if ports.len() == 1 || limit.value().is_infinite() => limit,
        Logic::Shared => fill(ports, limit, index).part(&port),
        _ if !port.weight.positive() => N::ZERO,
        _ => tightest(ports, index).lesser(limit / whole(logic, ports)) * port.weight,
    }
}

#[inline(never)]
fn fill<N: Real>(ports: &[Port<N>], flow: N, free: usize) -> Division<N> {
    let (mut served, mut start) = (N::ZERO, 0);
    for peers in ports.chunk_by(|a, b| a.rank == b.rank) {
        let members = bounds(peers, free.wrapping_sub(start));
        let rank = peers[0].rank;
        if !served.below(flow) {
            return Division::Scarce { rank, level: N::ZERO };
        }
        let wanted = members.clone().fold(served, |sum, (bound, _)| sum + bound);
        if flow.below(wanted) {
            return Division::Scarce { rank, level: water_level(members, flow - served) };
        }
        (served, start) = (wanted, start + peers.len());
    }
    Division::Ample
}

/// The level at which the parts `min(bound, level × weight)` add up to `flow`.
#[inline(always)]
fn water_level<'a, N: Real + 'a>(
    members: impl Iterator<Item = (N, &'a Port<N>)> + Clone,
    flow: N,
) -> N {
    let (mut level, mut satisfied) = (N::ZERO, usize::MAX);
    loop {
        let (mut left, mut weight, mut count) = (flow, N::ZERO, 0);
        for (bound, port) in members.clone() {
            if bound.value() <= level.value() * port.weight.value() {
                (left, count) = (left - bound, count + 1);
            } else {
                weight = weight + port.weight;
            }
        }
        if count == satisfied || !weight.positive() {
            return level;
        }
        (level, satisfied) = (level.greater(left / weight), count);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ports(claims: &[(f64, f64, u32)]) -> Vec<Port<f64>> {
        let port = |&(bound, weight, rank)| Port {
            bound,
            given: 0.0,
            weight,
            rank,
            twin: 0,
            peer: Node::Hub(0),
        };
        claims.iter().map(port).collect()
    }

    fn parts(logic: Logic, ports: &[Port<f64>], limit: f64) -> Vec<f64> {
        let most = reach(logic, ports);
        let division = Division::of(logic, ports, limit.min(most), most);
        ports.iter().map(|port| division.part(port)).collect()
    }

    #[test]
    fn leftovers_go_to_the_others_by_weight() {
        let side = ports(&[(2.0, 1.0, 0), (50.0, 2.0, 0), (50.0, 1.0, 0)]);
        assert_eq!(parts(Logic::Shared, &side, 32.0), [2.0, 20.0, 10.0]);
        assert_eq!(potential(Logic::Shared, &side, 32.0, 0), 8.0);
    }

    #[test]
    fn a_side_without_ports_has_nothing_to_divide() {
        assert!(parts(Logic::Shared, &[], 32.0).is_empty());
    }

    #[test]
    fn lower_ranks_are_served_first() {
        let side = ports(&[(10.0, 1.0, 1), (9.0, 1.0, 2), (9.0, 1.0, 2), (9.0, 1.0, 3)]);
        assert_eq!(parts(Logic::Shared, &side, 16.0), [10.0, 3.0, 3.0, 0.0]);
        assert_eq!(potential(Logic::Shared, &side, 30.0, 3), 2.0);
    }

    #[test]
    fn the_tightest_branch_slows_a_blocking_diverge() {
        let side = ports(&[(3.0, 1.0, 0), (50.0, 3.0, 0)]);
        assert_eq!(parts(Logic::Blocking, &side, 40.0), [3.0, 9.0]);
        assert_eq!(potential(Logic::Blocking, &side, 40.0, 0), 10.0);
    }
}
