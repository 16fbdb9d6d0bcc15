//! A sink in which items wait: to be taken out at its rate, or for the rest of their order.

use super::buffer::Buffer;
use super::{Address, Drive, Leaving, Place, Reading, Unit, Wait};
use crate::items::context::Context;
use crate::items::crews::Client;
use crate::items::kernel::{ItemId, Pacer, Purpose, Sums};
use crate::items::layout::Layout;
use crate::items::spec::{self, Kind};
use crate::items::{NEVER, NONE};

#[derive(Clone, Copy, PartialEq)]
enum Work {
    Idle,
    /// It waits for a person, and then for their walk to end.
    Asked,
    Coming(f64),
    /// A person is busy with the last item out, until the pacer is free.
    Handling,
    Packing(f64),
}

pub struct Chute<'a> {
    at: Address,
    number: u32,
    spec: &'a spec::Sink,
    buffer: Buffer,
    pacer: Pacer,
    work: Work,
    /// The order that it holds, and the packing that was left when it stopped.
    order: Option<u32>,
    left: Option<f64>,
    /// When the item arrived that it last asked a person for, and when it asked.
    asked: (f64, f64),
    delivered: u64,
}

impl<'a> Chute<'a> {
    pub fn new(at: Address, number: u32, layout: &'a Layout, key: u64) -> Self {
        let element = &layout.spec.elements[at.element as usize];
        let Kind::Sink(spec) = &element.kind else { unreachable!("a chute is a sink") };
        Self {
            at,
            number,
            spec,
            buffer: Buffer::new(spec.server.room.max(1), None),
            pacer: Pacer::varying(spec.server.cv, key, element.stream),
            work: Work::Idle,
            order: None,
            left: None,
            asked: (0.0, 0.0),
            delivered: 0,
        }
    }

    /// When its next step is due.
    #[inline(always)]
    fn due(&self, context: &Context) -> f64 {
        match (self.work, self.order) {
            (Work::Idle, Some(order))
                if self.pacer.is_running() && context.groups.is_complete(order) =>
            {
                0.0
            }
            (Work::Idle, None) if self.count() > 0 => self.pacer.free_at,
            (Work::Idle | Work::Asked, _) => NEVER,
            (Work::Handling, _) => self.pacer.free_at,
            (Work::Coming(time) | Work::Packing(time), _) => time,
        }
    }

    #[inline(always)]
    fn advance(&mut self, context: &mut Context) {
        loop {
            let due = self.due(context);
            if !context.is_due(due) {
                return context.agenda.set(self.at.timer, due);
            }
            match (self.work, self.at.post) {
                (Work::Idle, Some(post)) => {
                    self.asked = (context.items[self.buffer.items[0]].arrived, context.now());
                    context.crews.ask(post, Client::Unit(self.at.unit), self.asked.0, self.asked.1);
                    self.work = Work::Asked;
                }
                (Work::Idle | Work::Asked | Work::Coming(_), _) => self.start(context),
                (Work::Handling, _) => self.end_work(context),
                (Work::Packing(_), _) => {
                    (0..self.count()).for_each(|_| self.deliver(context));
                    self.order = None;
                    self.end_work(context);
                }
            }
        }
    }

    #[inline(always)]
    fn start(&mut self, context: &mut Context) {
        if let Some(pack_time) = self.order.and(self.spec.pack_time.as_ref()) {
            // The order's own stream, whichever of its items came first.
            let items = self.buffer.items.iter().map(|&item| &context.items[item]);
            let own =
                items.min_by_key(|item| item.key).map(|item| item.stream(Purpose::Packing, 0));
            let time = self.left.take().or(own.map(|mut stream| pack_time.draw(&mut stream)));
            let end = context.now() + time.unwrap_or(0.0);
            self.work = Work::Packing(end);
            return context.expect(end);
        }
        self.deliver(context);
        self.pacer.pass(context.now());
        self.work = if self.at.post.is_some() { Work::Handling } else { Work::Idle };
    }

    #[inline(always)]
    fn deliver(&mut self, context: &mut Context) {
        self.delivered += 1;
        context.deliver(self.buffer.pop(context.now()), self.number);
    }

    fn end_work(&mut self, context: &mut Context) {
        match (std::mem::replace(&mut self.work, Work::Idle), self.at.post) {
            (Work::Idle, _) | (_, None) => {}
            (Work::Asked, Some(post)) => context.crews.withdraw(post, Client::Unit(self.at.unit)),
            (_, Some(post)) => context.crews.free(post, self.asked.0, context.agenda.now),
        }
    }
}

impl Unit for Chute<'_> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.buffer.count()
    }

    /// Without a buffer it takes an item only when it could start on it.
    #[inline(always)]
    fn open_at(&self) -> f64 {
        match self.spec.server.room {
            _ if self.order.is_some() => 0.0,
            0 if self.count() == 0 => self.pacer.free_at,
            _ => self.buffer.open_at(),
        }
    }

    fn is_jammed(&self, _: f64) -> bool {
        self.order.is_none() && self.buffer.is_full()
    }

    #[inline(never)]
    fn take(&mut self, item: ItemId, _: u32, context: &mut Context) -> bool {
        if context.items[item].group != NONE {
            context.enter_chute(item, self.at.element);
            self.order = Some(context.items[item].group).filter(|&it| context.groups.is_order(it));
        }
        self.buffer.push(item, context.now());
        if self.count() == 1 || self.order.is_some() {
            self.advance(context);
        }
        false
    }

    /// A chute that stops lets its person go.
    fn drive(&mut self, drive: Drive, context: &mut Context) {
        self.pacer.set_rate(drive.running(), context.now());
        if !self.pacer.is_running() {
            if let Work::Packing(end) = self.work {
                self.left = Some(end - context.now());
            }
            self.end_work(context);
        }
        context.agenda.set(self.at.timer, self.due(context));
    }

    fn wait(&self, staffed: bool, _: &Context) -> Wait {
        let abandoned = !staffed && self.work == Work::Asked;
        let (shuts, since) = (self.spec.server.room == 0, abandoned.then_some(self.asked.1));
        Wait {
            needs_motor: true,
            shuts,
            acts_alone: !abandoned,
            abandoned,
            since,
            ..Wait::default()
        }
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        self.buffer.add_sums(now, sums);
        sums.passed = self.delivered as f64;
        // It holds a whole order, however large. Without a buffer, it is full while it is busy.
        if self.delivered > self.pacer.passed || self.order.is_some() {
            sums.full = 0.0;
        } else if self.spec.server.room == 0 {
            sums.full += now - self.pacer.idle(now);
        }
    }

    fn places(&self, now: f64) -> Vec<Place> {
        self.buffer.places(now)
    }

    #[inline(always)]
    fn wake(&mut self, context: &mut Context) -> Option<Leaving> {
        self.advance(context);
        None
    }

    fn staff(&mut self, start: f64, context: &mut Context) {
        self.work = Work::Coming(start);
        context.expect(start);
        self.advance(context);
    }

    fn pace(&self, _: bool, context: &Context) -> Reading<f64> {
        match self.work {
            Work::Packing(until) => Reading { value: 1.0, until },
            _ => Reading::busy_until(self.pacer.free_at, context),
        }
    }
}
