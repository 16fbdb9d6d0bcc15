//! A way out of the network that holds nothing. Its rate, if it has one, is in a junction before it.

use super::{Address, Drive, Place, Unit, Wait};
use crate::items::NONE;
use crate::items::context::Context;
use crate::items::kernel::{ItemId, Sums};

pub struct Sink {
    element: u32,
    number: u32,
}

impl Sink {
    pub fn new(at: Address, number: u32) -> Self {
        Self { element: at.element, number }
    }
}

impl Unit for Sink {
    fn count(&self) -> usize {
        0
    }

    fn open_at(&self) -> f64 {
        0.0
    }

    fn is_jammed(&self, _: f64) -> bool {
        false
    }

    #[inline(always)]
    fn take(&mut self, item: ItemId, _: u32, context: &mut Context) -> bool {
        if context.items[item].group != NONE {
            context.enter_chute(item, self.element);
        }
        context.deliver(item, self.number);
        false
    }

    fn drive(&mut self, _: Drive, _: &mut Context) {}

    fn wait(&self, _: bool, _: &Context) -> Wait {
        Wait::default()
    }

    fn add_sums(&mut self, _: f64, _: &mut Sums) {}

    fn places(&self, _: f64) -> Vec<Place> {
        Vec::new()
    }
}
