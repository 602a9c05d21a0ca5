//! One light field or image to cut examples from, and which batch is being made.

use std::collections::BTreeMap;

use ndarray::Array2;
use parallux_data::{Image, LightField};

use crate::recent::Weighed;
use crate::recipe::USUALLY_FLAWED;

pub struct Item {
    pub field: LightField,
    /// True disparity, by (row, column), for the views that have it.
    pub truths: BTreeMap<(usize, usize), Array2<f32>>,
    /// If a teacher gave the reference view's disparity: how far each pixel of that is trusted.
    pub trust: Option<Array2<f32>>,
    /// The share of its examples that get a real camera's flaws.
    pub flawed: f64,
}

impl Item {
    pub fn new(field: LightField, truths: BTreeMap<(usize, usize), Array2<f32>>) -> Self {
        Self {
            field,
            truths,
            trust: None,
            flawed: USUALLY_FLAWED,
        }
    }

    /// The row and column at an offset from the reference view.
    pub fn place(&self, [down, right]: [isize; 2]) -> Option<(usize, usize)> {
        let (row, col) = self.field.reference();
        Some((
            row.checked_add_signed(down)?,
            col.checked_add_signed(right)?,
        ))
    }

    pub fn view(&self, offset: [isize; 2]) -> Option<&Image> {
        self.place(offset)
            .and_then(|(row, col)| self.field.view(row, col))
    }

    pub fn size(&self) -> [usize; 2] {
        [self.field.height(), self.field.width()]
    }
}

impl Weighed for Item {
    fn bytes(&self) -> u64 {
        let field = &self.field;
        let area = self.size()[0] * self.size()[1];
        let view = field.channels() * usize::from(u8::from(field.bit_depth()) / 8);
        (area
            * (field.views().count() * view
                + (self.truths.len() + self.trust.iter().len()) * size_of::<f32>())) as u64
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Split {
    Training,
    Validation,
}

/// Which batch is being made.
#[derive(Clone, Copy, Debug)]
pub struct BatchId {
    pub split: Split,
    pub number: usize,
}
