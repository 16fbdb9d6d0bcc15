/// Why a run did not finish. The messages are written for the user.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the run was interrupted")]
    Cancelled,
    #[error("the net cannot be read: {0}")]
    Malformed(#[from] serde_json::Error),
    #[error("the net cannot be run: {0}")]
    Invalid(&'static str),
    #[error(
        "the run passed its limit of {limit} events at time {time:.6}. Set or shorten the \
         horizon, raise max_events, or, on the fluid engine, raise the resolution."
    )]
    TooManyEvents { limit: u64, time: f64 },
    #[error(
        "time stands still at {time:.6}: the transitions {} fire in a cycle. Give one of them a \
         delay; for a photo-eye that is block_delay or clear_delay.",
        quoted(transitions)
    )]
    ImmediateCycle { time: f64, transitions: Vec<String> },
    #[error(
        "time makes no progress at {time:.6}, around {}. Lengthen the shortest segments and \
         delays or, on the fluid engine, raise the resolution.",
        quoted(elements)
    )]
    Stalled { time: f64, elements: Vec<String> },
    #[error(
        "the flows through {} do not settle at time {time:.6}. Put a segment between the \
         diverges and merges there.",
        quoted(elements)
    )]
    Unsettled { time: f64, elements: Vec<String> },
    #[error(
        "{segment}.speed: items cross it in less time than the clock can tell from zero. Lower \
         the speed or the times of the run, or use a junction with a buffer for a store that \
         takes no time."
    )]
    TooFast { segment: String },
    #[error(
        "at times as late as {time:e} the clock is too coarse for the rates at {}, and items \
         would go missing. Let the model's time start nearer 0, or shorten the run.",
        quoted(elements)
    )]
    Imprecise { time: f64, elements: Vec<String> },
    #[error("the trace passed {0} rows. Shorten the horizon or raise the resolution.")]
    TraceTooLong(usize),
    #[error("interval: the run has over {0} of them. Lengthen the interval.")]
    TooManyIntervals(usize),
    #[error("a rule failed")]
    Rule,
    #[error("the tape passed its memory budget")]
    TapeFull,
}

impl Error {
    /// The model's time at which the run stopped.
    pub fn time(&self) -> Option<f64> {
        match *self {
            Self::TooManyEvents { time, .. }
            | Self::ImmediateCycle { time, .. }
            | Self::Imprecise { time, .. }
            | Self::Stalled { time, .. }
            | Self::Unsettled { time, .. } => Some(time),
            _ => None,
        }
    }

    /// The elements or transitions that the message names.
    pub fn elements(&self) -> &[String] {
        match self {
            Self::ImmediateCycle { transitions: names, .. }
            | Self::Imprecise { elements: names, .. }
            | Self::Stalled { elements: names, .. }
            | Self::Unsettled { elements: names, .. } => names,
            Self::TooFast { segment } => std::slice::from_ref(segment),
            _ => &[],
        }
    }
}

/// An error unless the input keeps a rule.
pub fn require(kept: bool, problem: &'static str) -> Result<(), Error> {
    if kept { Ok(()) } else { Err(Error::Invalid(problem)) }
}

fn quoted(names: &[String]) -> String {
    const MOST: usize = 20;
    let shown: Vec<_> = names.iter().take(MOST).map(|n| format!("'{n}'")).collect();
    match names.len().saturating_sub(MOST) {
        0 => shown.join(", "),
        rest => format!("{} and {rest} more", shown.join(", ")),
    }
}
