//! What is summed for each element, in columns that carry their names to Python.

macro_rules! columns {
    ($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Default)]
        pub struct $name { $($(#[$field_doc])* pub $field: f64,)* }

        impl $name {
            #[allow(clippy::type_complexity)]
            pub const COLUMNS: &[(&str, fn(&Self) -> f64)] =
                &[$((stringify!($field), |it| it.$field),)*];
        }

        impl std::ops::Sub for $name {
            type Output = Self;

            fn sub(self, other: Self) -> Self {
                Self { $($field: self.$field - other.$field,)* }
            }
        }
    };
}
pub(crate) use columns;

columns! {
    /// The sums of one element, from the start of the run.
    Sums {
        offered,
        lost,
        /// Items that left a source or a station, entered a segment or a sorter, or passed a rate.
        passed,
        /// The integral of its items, and of the length of its accumulation.
        content,
        accumulation,
        /// The most items that it has held since the sums were last taken.
        most,
        /// The time for which it was blocked, summed over a station's places.
        blocked,
        /// The time for which it would have to run flat out to carry what it did, or the time
        /// for which its places or people were busy.
        used,
        /// The items that its rate would have passed, or the time of its places or people.
        capacity,
        full,
        /// The waits of the items that left a source, or of the jobs that were started.
        waited,
        jobs,
        walked,
        /// The items that a sorter is done with, those of them with a lap or more, and their laps.
        sorted,
        recirculated,
        laps,
    }
}

/// A count that changes in steps.
#[derive(Clone, Copy, Default)]
pub struct Level {
    pub count: u64,
    since: f64,
    area: f64,
    most: u64,
}

impl Level {
    /// Changes the count, and returns how long it was as before.
    #[inline(always)]
    pub fn add(&mut self, change: i64, now: f64) -> f64 {
        let span = now - std::mem::replace(&mut self.since, now);
        self.area += self.count as f64 * span;
        // An item that passes in no time was never held.
        self.most = self.most.max(if span > 0.0 { self.count } else { 0 });
        self.count = self.count.wrapping_add_signed(change);
        span
    }

    pub fn area(&self, now: f64) -> f64 {
        self.area + self.count as f64 * (now - self.since)
    }

    /// Counts it as an element's content.
    pub fn add_to(&mut self, sums: &mut Sums, now: f64) {
        self.add(0, now);
        sums.content += self.area;
        sums.most += std::mem::take(&mut self.most).max(self.count) as f64;
    }
}
