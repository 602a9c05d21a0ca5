//! Which of the eight orientations a stored grid has.
//!
//! The direction in which each axis moves the picture shows a transposition, and whether the two
//! axes agree in sign shows a single flip. That leaves two orientations, which differ only in the
//! sign of the disparity. Occlusions decide between them.

use super::Votes;
use super::occlusion::{self, DepthOrder};
use super::parallax::Parallax;
use crate::store::Store;
use crate::{Orientation, Result};

/// The score, in standard deviations, at which occlusions overrule the stored order.
const OVERRULE: f32 = 3.0;
/// How much of that must come from occlusions, and not from the composition.
const LEAST_OVERRULE: f32 = 2.5;
/// The score below which a sign is called uncertain.
const CERTAIN: f32 = 2.0;

/// How far a form's convention can be trusted for the sign of the disparity.
#[derive(Clone, Copy, PartialEq)]
pub enum Prior {
    /// Most files keep to it.
    Order,
    /// It was measured: the whole scene moves one way, as it does for parallel cameras.
    Motion,
    /// Either sign is as likely.
    None,
}

pub struct Finding {
    pub orientation: Orientation,
    pub evidence: String,
    pub warning: Option<String>,
}

impl Finding {
    pub fn given(orientation: Orientation) -> Self {
        Self::sure(orientation, "given, not measured")
    }

    pub fn sure(orientation: Orientation, evidence: &str) -> Self {
        Self {
            orientation,
            evidence: evidence.into(),
            warning: None,
        }
    }

    fn unmeasured(orientation: Orientation, evidence: &str, remedy: &str) -> Self {
        let warning =
            format!("{evidence}, so the stored order is kept. If it is wrong, give {remedy}");
        Self {
            warning: Some(warning),
            ..Self::sure(orientation, evidence)
        }
    }
}

/// Finds the orientation. Without evidence against it, that is the form's own `convention`.
pub fn find(
    store: &Store,
    parallax: Option<Parallax>,
    convention: Orientation,
    prior: Prior,
) -> Result<Finding> {
    if store.grid.len() == 1 {
        return Ok(Finding::sure(convention, "there is only one view"));
    }
    let parallax = parallax.map_or_else(|| Parallax::measure(store), Ok)?;
    if parallax.is_collinear() {
        let evidence = "rows and columns both move the picture the same way";
        return Ok(Finding::unmeasured(
            convention,
            evidence,
            "--grid and --orientation",
        ));
    }
    let [first, second] = &parallax.axes;
    let upright = first.iter().flat_map(|motion| motion.verticality());
    let upright: Votes = upright
        .chain(
            second
                .iter()
                .flat_map(|motion| motion.verticality().map(|vote| -vote)),
        )
        .collect();
    let Some(transpose) = upright.verdict().map(|upright| !upright) else {
        return Ok(Finding::unmeasured(
            convention,
            "the views show too little parallax to orient them",
            "--orientation",
        ));
    };
    let mut evidence = format!(
        "the parallax is {} ({:.0}σ)",
        if transpose { "transposed" } else { "upright" },
        upright.score().abs()
    );

    let conventional = convention.flip_rows != convention.flip_cols;
    let mut doubt = None;
    let agreement = parallax.agreement(transpose);
    if let Some(agree) = agreement.verdict() {
        let verb = if agree { "agree" } else { "disagree" };
        evidence += &format!(
            ", rows and columns {verb} in sign ({:.0}σ)",
            agreement.score().abs()
        );
    } else if first.is_some() && second.is_some() {
        let cause = "the parallax does not show whether rows and columns agree in sign";
        doubt = Some(format!(
            "{cause}. If the depth is noisy, give --orientation"
        ));
    }
    let opposed = agreement.verdict().map_or(conventional, |agree| !agree);

    // A single line has no second axis to flip.
    let grid = Orientation::new(transpose, false, false).grid(store.grid);
    let plain = |o: Orientation| {
        Orientation::new(
            transpose,
            o.flip_rows && grid.rows > 1,
            o.flip_cols && grid.cols > 1,
        )
    };
    // With one axis reversed against the convention, the stored order favours neither sign.
    let is_favoured = opposed == conventional;
    let assumed = if is_favoured {
        Orientation {
            transpose,
            ..convention
        }
    } else {
        Orientation::new(transpose, opposed, false)
    };
    let DepthOrder {
        occlusions,
        composition,
    } = occlusion::depth_order(store, &parallax, assumed)?;
    let score = occlusions + composition;
    let negate = if is_favoured && prior != Prior::None {
        score <= -OVERRULE && occlusions <= -LEAST_OVERRULE
    } else {
        score < 0.0
    };
    let (chosen, other, sign) = if negate {
        (assumed.negated(), assumed, -1.0)
    } else {
        (assumed, assumed.negated(), 1.0)
    };

    evidence += &match sign * occlusions {
        support if support >= CERTAIN => {
            format!(", and occlusions show what is near ({support:.0}σ)")
        }
        _ => ", but occlusions do not show what is near".into(),
    };
    let is_parallel = (prior == Prior::Motion && is_favoured && !negate)
        || (sign * score > -CERTAIN && parallax.is_parallel_pair(chosen));
    if is_parallel {
        evidence += ". The cameras seem parallel, which gives the sign";
    } else if sign * score < CERTAIN || sign * occlusions < CERTAIN / 2.0 {
        doubt.get_or_insert(format!(
            "the evidence for the sign of the disparity is weak. If near and far come out swapped, give --orientation {}",
            plain(other)
        ));
    }
    Ok(Finding {
        orientation: plain(chosen),
        evidence,
        warning: doubt,
    })
}
