//! People, and the work that waits for them.
//!
//! A *post* is where one crew works at one element. People have no names: one who is idle is known
//! by the post at which they stand.

use std::collections::VecDeque;

use super::kernel::{Level, Pending, Sums};
use super::layout::Layout;
use super::{NONE, TIME_TOLERANCE, later};

/// Who asks for a person.
#[derive(Clone, Copy, PartialEq)]
pub enum Client {
    Unit(u32),
    /// The index of its part.
    Repair(u32),
}

/// Work that waits, or a person who does.
#[derive(Clone, Copy)]
struct Waiting<T> {
    post: u32,
    since: f64,
    /// When the item concerned arrived. It decides ties, so that no name does.
    arrived: f64,
    client: T,
}

fn line_up<T>(line: &mut VecDeque<Waiting<T>>, new: Waiting<T>) {
    let yields = |it: &&Waiting<T>| {
        it.since >= new.since * (1.0 - TIME_TOLERANCE)
            && it.arrived > new.arrived * (1.0 + TIME_TOLERANCE)
    };
    match line.iter().rev().take_while(yields).count() {
        0 => line.push_back(new),
        behind => line.insert(line.len() - behind, new),
    }
}

#[derive(Default)]
struct Crew {
    walk: f64,
    /// The people on shift. More may be `present`, to finish the job in hand.
    size: u64,
    present: Level,
    busy: Level,
    /// Those who have not worked yet, and so stand nowhere, have no entry in `idle`.
    idle: VecDeque<Waiting<()>>,
    newcomers: VecDeque<(f64, u64)>,
    jobs: VecDeque<Waiting<Client>>,
    /// When the walks that may still be under way end.
    walks: VecDeque<f64>,
    sums: Sums,
}

impl Crew {
    /// Takes the person who has been idle longest, and gives their post.
    fn take_idle(&mut self) -> Option<u32> {
        let first = self.idle.front().map(|it| it.since);
        match self.newcomers.front_mut() {
            Some((since, count))
                if first.is_none_or(|it| *since <= it * (1.0 + TIME_TOLERANCE)) =>
            {
                *count -= 1;
                if *count == 0 {
                    self.newcomers.pop_front();
                }
                Some(NONE)
            }
            _ => self.idle.pop_front().map(|it| it.post),
        }
    }

    fn can_start(&self) -> bool {
        self.present.count > self.busy.count && !self.jobs.is_empty()
    }
}

pub struct Crews {
    each: Vec<Crew>,
    /// For each post: its crew, and how many jobs wait there.
    posts: Vec<(u32, u32)>,
    /// The crews that may have both an idle person and work.
    pub unsettled: Pending,
}

impl Crews {
    pub fn new(layout: &Layout) -> Self {
        Self {
            each: layout.walks.iter().map(|&walk| Crew { walk, ..Crew::default() }).collect(),
            posts: layout.posts.iter().map(|&crew| (crew, 0)).collect(),
            unsettled: Pending::none(layout.walks.len()),
        }
    }

    #[inline(always)]
    fn change(&mut self, index: u32, change: impl FnOnce(&mut Crew)) {
        let crew = &mut self.each[index as usize];
        change(crew);
        if crew.can_start() {
            self.unsettled.add(index);
        }
    }

    pub fn set_size(&mut self, index: u32, size: u64, now: f64) {
        self.change(index, |crew| {
            crew.size = size;
            if let Some(more @ 1..) = size.checked_sub(crew.present.count) {
                crew.newcomers.push_back((now, more));
                crew.present.add(more as i64, now);
            }
            while crew.present.count > size && crew.take_idle().is_some() {
                crew.present.add(-1, now);
            }
        });
    }

    /// Asks for one person, for an item that `arrived` then.
    pub fn ask(&mut self, post: u32, client: Client, arrived: f64, now: f64) {
        self.posts[post as usize].1 += 1;
        let job = Waiting { post, since: now, arrived, client };
        self.change(self.posts[post as usize].0, |crew| line_up(&mut crew.jobs, job));
    }

    /// Takes back all that a client has asked for.
    pub fn withdraw(&mut self, post: u32, client: Client) {
        let (crew, waiting) = &mut self.posts[post as usize];
        let jobs = &mut self.each[*crew as usize].jobs;
        let before = jobs.len();
        jobs.retain(|job| job.client != client);
        *waiting -= (before - jobs.len()) as u32;
    }

    /// A person is done at a post, with an item that `arrived` then.
    pub fn free(&mut self, post: u32, arrived: f64, now: f64) {
        self.change(self.posts[post as usize].0, |crew| {
            crew.busy.add(-1, now);
            if crew.present.count > crew.size {
                crew.present.add(-1, now);
            } else {
                line_up(&mut crew.idle, Waiting { post, since: now, arrived, client: () });
            }
        });
    }

    /// Gives one job a person, and says when they will be there. Anyone free takes work where
    /// they stand. Then the work that has waited longest gets the one who has been idle longest.
    pub fn assign(&mut self, index: u32, now: f64) -> Option<(Client, f64)> {
        let crew = Some(&mut self.each[index as usize]).filter(|it| it.can_start())?;
        let (job, walk) = match crew.idle.iter().position(|it| self.posts[it.post as usize].1 > 0) {
            Some(person) => {
                let post = crew.idle.remove(person)?.post;
                (crew.jobs.remove(crew.jobs.iter().position(|it| it.post == post)?)?, 0.0)
            }
            None => (crew.take_idle().and(crew.jobs.pop_front())?, crew.walk),
        };
        self.posts[job.post as usize].1 -= 1;
        crew.busy.add(1, now);
        crew.sums.jobs += 1.0;
        crew.sums.waited += now + walk - job.since;
        if walk > 0.0 {
            crew.sums.walked += walk;
            if crew.walks.front().is_some_and(|&end| end <= now) {
                crew.walks.pop_front();
            }
            crew.walks.push_back(now + walk);
        }
        Some((job.client, now + walk))
    }

    pub fn add_sums(&mut self, index: u32, now: f64, sums: &mut Sums) {
        let (crew, mut busy) = (&mut self.each[index as usize], Sums::default());
        let to_come: f64 = crew.walks.iter().map(|&end| later(end - now, 0.0)).sum();
        crew.busy.add_to(&mut busy, now);
        *sums = Sums {
            used: busy.content,
            most: busy.most,
            capacity: crew.present.area(now),
            walked: crew.sums.walked - to_come,
            ..crew.sums
        };
    }
}
