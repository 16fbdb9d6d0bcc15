//! Where items are worked on. Each keeps its place until it can leave.
//!
//! A store is a station that also holds each item until its departure has a chute.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};

use super::unit::State;
use super::{Address, Drive, Leaving, Place, Reading, Unit, Wait};
use crate::items::context::Context;
use crate::items::crews::Client;
use crate::items::kernel::{Event, ItemId, Level, Sums};
use crate::items::layout::Layout;
use crate::items::spec::{self, Kind};
use crate::items::{NEVER, NONE, later, sooner};

#[derive(Clone, Copy)]
struct Job {
    item: ItemId,
    /// Its place among the items that have entered, and when it did, until its work starts.
    number: u64,
    entered: Option<f64>,
    /// The work that is left, and when it ends once it has started.
    left: f64,
    end: f64,
}

/// The greatest is the one that ends first.
impl Ord for Job {
    fn cmp(&self, other: &Self) -> Ordering {
        other.end.total_cmp(&self.end)
    }
}

impl PartialOrd for Job {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Job {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Job {}

pub struct Station<'a> {
    at: Address,
    spec: &'a spec::Station,
    running: bool,
    /// An item goes through these in turn. In all but the first it has a place.
    queue: VecDeque<Job>,
    unstarted: VecDeque<Job>,
    working: BinaryHeap<Job>,
    stored: BTreeMap<ItemId, u64>,
    finished: VecDeque<(u64, ItemId)>,
    entered: u64,
    content: Level,
    blocked: Level,
    /// When an item last came or went, or its work ended.
    changed: f64,
    /// Its `used` includes the rest of the work under way.
    sums: Sums,
}

impl<'a> Station<'a> {
    pub fn new(at: Address, layout: &'a Layout) -> Self {
        let Kind::Station(spec) = layout.spec.kind(at.element) else {
            unreachable!("its element is a station")
        };
        Self {
            at,
            spec,
            running: true,
            queue: VecDeque::new(),
            unstarted: VecDeque::new(),
            working: BinaryHeap::new(),
            stored: BTreeMap::new(),
            finished: VecDeque::new(),
            entered: 0,
            content: Level::default(),
            blocked: Level::default(),
            changed: 0.0,
            sums: Sums::default(),
        }
    }

    fn has_free_place(&self) -> bool {
        self.content.count - (self.queue.len() as u64) < self.spec.places
    }

    #[inline(always)]
    fn fill_places(&mut self, context: &mut Context) {
        while self.running
            && self.has_free_place()
            && let Some(job) = self.queue.pop_front()
        {
            self.place(job, context);
        }
    }

    #[inline(always)]
    fn place(&mut self, job: Job, context: &mut Context) {
        let left = context.work_time(job.item, self.at.element, self.spec);
        context.note(job.item, Event::GotPlace, self.at.element);
        self.offer(Job { left, ..job }, context);
    }

    /// Starts a job, or asks for a person to.
    #[inline(always)]
    fn offer(&mut self, job: Job, context: &mut Context) {
        let Some(post) = self.at.post else { return self.start(job, context.now(), context) };
        self.unstarted.push_back(job);
        let arrived = context.items[job.item].arrived;
        context.crews.ask(post, Client::Unit(self.at.unit), arrived, context.agenda.now);
    }

    #[inline(always)]
    fn start(&mut self, mut job: Job, start: f64, context: &mut Context) {
        if let Some(entered) = job.entered.take() {
            (self.sums.jobs, self.sums.waited) =
                (self.sums.jobs + 1.0, self.sums.waited + start - entered);
        }
        if job.item == context.diary.item {
            context.diary.write(start, Event::WorkStarted, self.at.element);
        }
        job.end = start + job.left;
        self.sums.used += job.left;
        context.expect(job.end);
        self.working.push(job);
        self.plan(context);
    }

    #[inline(always)]
    fn plan(&self, context: &mut Context) {
        context.agenda.set(self.at.timer, self.working.peek().map_or(NEVER, |job| job.end));
    }

    fn free_person(&self, job: &Job, context: &mut Context) {
        if let Some(post) = self.at.post {
            context.crews.free(post, context.items[job.item].arrived, context.agenda.now);
        }
    }

    #[inline(always)]
    fn finish(&mut self, job: Job, context: &mut Context) {
        self.free_person(&job, context);
        context.note(job.item, Event::WorkEnded, self.at.element);
        context.visit(job.item, self.at.element, self.spec);
        (self.changed, context.last_move) = (context.now(), context.now());
        if self.spec.store && context.awaits_chute(job.item) {
            context.note(job.item, Event::Stored, self.at.element);
            context.items[job.item].keeper = self.at.unit;
            self.stored.insert(job.item, job.number);
        } else {
            self.let_go(job.number, job.item, context.now());
        }
    }

    /// Items leave in the order in which they finished, and a store's in that in which they came.
    #[inline(always)]
    fn let_go(&mut self, number: u64, item: ItemId, now: f64) {
        self.blocked.add(1, now);
        match self.spec.store {
            true => self
                .finished
                .insert(self.finished.partition_point(|it| it.0 < number), (number, item)),
            false => self.finished.push_back((number, item)),
        }
    }

    /// A station that stops lets its people go, and asks again when it is back.
    fn pause(&mut self, context: &mut Context) {
        let mut jobs = std::mem::take(&mut self.working).into_vec();
        jobs.sort_by_key(|job| std::cmp::Reverse(job.number));
        for mut job in jobs {
            job.left = sooner(job.left, job.end - context.now());
            self.sums.used -= job.left;
            self.free_person(&job, context);
            context.note(job.item, Event::WorkPaused, self.at.element);
            self.unstarted.push_front(job);
        }
        if let Some(post) = self.at.post {
            context.crews.withdraw(post, Client::Unit(self.at.unit));
        }
        self.plan(context);
    }
}

impl Unit for Station<'_> {
    fn count(&self) -> usize {
        self.content.count as usize
    }

    /// While it is stopped, only its buffer takes items.
    fn open_at(&self) -> f64 {
        let has_room =
            (self.queue.len() as u64) < self.spec.room || (self.running && self.has_free_place());
        if has_room { 0.0 } else { NEVER }
    }

    fn is_jammed(&self, _: f64) -> bool {
        self.content.count >= self.spec.places.saturating_add(self.spec.room)
    }

    #[inline(never)]
    fn take(&mut self, item: ItemId, _: u32, context: &mut Context) -> bool {
        let now = context.now();
        let job = Job { item, number: self.entered, entered: Some(now), left: 0.0, end: NEVER };
        let has_place = self.running && self.has_free_place();
        self.content.add(1, now);
        (self.entered, self.changed) = (self.entered + 1, now);
        if has_place {
            self.place(job, context)
        } else {
            self.queue.push_back(job)
        }
        false
    }

    fn drive(&mut self, drive: Drive, context: &mut Context) {
        match (std::mem::replace(&mut self.running, drive.open), drive.open) {
            (true, false) => self.pause(context),
            (false, true) => {
                std::mem::take(&mut self.unstarted)
                    .into_iter()
                    .for_each(|job| self.offer(job, context));
                self.fill_places(context);
            }
            (true, true) | (false, false) => {}
        }
    }

    fn wait(&self, staffed: bool, _: &Context) -> Wait {
        let abandoned = !staffed && !self.unstarted.is_empty();
        Wait {
            needs_motor: self.finished.is_empty(),
            shuts: self.spec.room == 0,
            acts_alone: self.finished.is_empty() && !abandoned,
            abandoned,
            since: Some(self.changed),
            ..Wait::default()
        }
    }

    fn add_sums(&mut self, now: f64, sums: &mut Sums) {
        let to_come: f64 = self.working.iter().map(|job| sooner(job.left, job.end - now)).sum();
        let (blocked, capacity) = (self.blocked.area(now), self.spec.places as f64 * now);
        *sums = Sums { used: later(self.sums.used - to_come, 0.0), blocked, capacity, ..self.sums };
        self.content.add_to(sums, now);
    }

    fn places(&self, now: f64) -> Vec<Place> {
        let at_work =
            |job: &Job| if job.end - job.left > now { State::Unstaffed } else { State::Worked };
        let mut all: Vec<_> =
            (self.finished.iter().map(|&(number, item)| (number, item, State::Blocked)))
                .chain(self.stored.iter().map(|(&item, &number)| (number, item, State::Stored)))
                .chain(self.working.iter().map(|job| (job.number, job.item, at_work(job))))
                .chain(self.unstarted.iter().map(|job| (job.number, job.item, State::Unstaffed)))
                .chain(self.queue.iter().map(|job| (job.number, job.item, State::Queueing)))
                .collect();
        all.sort_by_key(|it| it.0);
        (0..)
            .zip(all)
            .map(|(at, (_, item, state))| Place { item, position: f64::from(at), state })
            .collect()
    }

    fn first(&self) -> Option<ItemId> {
        self.finished.front().map(|it| it.1)
    }

    fn ready_at(&self) -> f64 {
        if self.finished.is_empty() { NEVER } else { 0.0 }
    }

    #[inline(never)]
    fn release(&mut self, context: &mut Context) -> ItemId {
        let (_, item) =
            self.finished.pop_front().expect("only a station with a finished item is ready");
        self.changed = context.now();
        self.content.add(-1, self.changed);
        self.blocked.add(-1, self.changed);
        self.sums.passed += 1.0;
        self.fill_places(context);
        item
    }

    fn queued(&self, index: usize, _: f64, _: f64) -> Option<ItemId> {
        self.finished.get(index).map(|it| it.1)
    }

    #[inline(never)]
    fn wake(&mut self, context: &mut Context) -> Option<Leaving> {
        let instant_end = context.agenda.instant_end;
        let is_due = |it: &Self| it.working.peek().is_some_and(|job| job.end <= instant_end);
        if is_due(self)
            && let Some(mut first) = self.working.pop()
        {
            // Rounding must not decide between the jobs of one instant.
            let mut others = Vec::new();
            while is_due(self) {
                others.extend(self.working.pop());
            }
            others.sort_unstable_by_key(|job| job.number);
            for mut job in others {
                if first.number < job.number {
                    std::mem::swap(&mut first, &mut job);
                }
                self.finish(job, context);
            }
            self.finish(first, context);
        }
        self.plan(context);
        None
    }

    fn staff(&mut self, start: f64, context: &mut Context) {
        if let Some(job) = self.unstarted.pop_front() {
            self.start(job, start, context);
        }
    }

    fn reroute(&mut self, item: Option<ItemId>, context: &mut Context) {
        if let Some(item) = item.filter(|&it| !context.awaits_chute(it))
            && let Some(number) = self.stored.remove(&item)
        {
            context.items[item].keeper = NONE;
            self.let_go(number, item, context.now());
        }
    }

    /// It operates at the share of its places that are being worked on.
    fn pace(&self, _: bool, context: &Context) -> Reading<f64> {
        let starts = || self.working.iter().map(|job| job.end - job.left);
        let value = starts().filter(|&start| context.is_due(start)).count() as f64
            / self.spec.places as f64;
        Reading {
            value,
            until: starts().filter(|&start| !context.is_due(start)).fold(NEVER, sooner),
        }
    }
}
