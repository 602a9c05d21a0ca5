//! Expressions, and their derivatives.

use std::cell::RefCell;
use std::collections::HashMap;
use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use serde::{Deserialize, Serialize};

/// A node's place in its graph. Its arguments come before it.
pub(super) type Id = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Unary {
    Abs,
    Exp,
    Ln,
    Sqrt,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    /// 1 where the first is less than the second, and 0 elsewhere.
    Less,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Load {
        operand: usize,
        channel: usize,
    },
    /// The bits of a float.
    Constant(u32),
    Detach(Id),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
}

impl Node {
    pub(super) fn arguments(self) -> impl Iterator<Item = Id> {
        let pair = match self {
            Self::Load { .. } | Self::Constant(_) => [None, None],
            Self::Detach(a) | Self::Unary(_, a) => [Some(a), None],
            Self::Binary(_, a, b) => [Some(a), Some(b)],
        };
        pair.into_iter().flatten()
    }
}

/// Equal expressions are one node.
#[derive(Clone, Debug, Default)]
pub(super) struct Graph {
    nodes: RefCell<Vec<Node>>,
    known: RefCell<HashMap<Node, Id>>,
}

/// The value of a formula at one pixel.
#[derive(Clone, Copy)]
pub struct Expr<'g> {
    graph: &'g Graph,
    id: Id,
}

impl Graph {
    pub(super) fn nodes(&self) -> Vec<Node> {
        self.nodes.borrow().clone()
    }

    fn add(&self, node: Node) -> Expr<'_> {
        let mut nodes = self.nodes.borrow_mut();
        let id = *self.known.borrow_mut().entry(node).or_insert_with(|| {
            nodes.push(node);
            nodes.len() - 1
        });
        Expr { graph: self, id }
    }

    pub(super) fn channels(&self, operand: usize, count: usize) -> Vec<Expr<'_>> {
        (0..count)
            .map(|channel| self.add(Node::Load { operand, channel }))
            .collect()
    }

    /// The derivative by each of `inputs` of the sum of some nodes, each times its factor.
    pub(super) fn pull_back<'g>(
        &'g self,
        seeds: &[(Id, Expr<'g>)],
        inputs: &[Expr<'g>],
    ) -> Vec<Expr<'g>> {
        let nodes = self.nodes();
        let at = |id: Id| Expr { graph: self, id };
        let mut grads: Vec<Option<Expr>> = vec![None; nodes.len()];
        let add = |grads: &mut [Option<Expr<'g>>], id: Id, grad: Expr<'g>| {
            grads[id] = Some(grads[id].map_or(grad, |sum| sum + grad));
        };
        seeds
            .iter()
            .for_each(|(id, factor)| add(&mut grads, *id, *factor));
        for (id, node) in nodes.iter().enumerate().rev() {
            let Some(grad) = grads[id] else { continue };
            match *node {
                Node::Unary(op, a) => add(&mut grads, a, op.pull_back(at(a), at(id), grad)),
                Node::Binary(op, a, b) => {
                    if let Some([to_a, to_b]) = op.pull_back([at(a), at(b)], at(id), grad) {
                        add(&mut grads, a, to_a);
                        add(&mut grads, b, to_b);
                    }
                }
                Node::Load { .. } | Node::Constant(_) | Node::Detach(_) => {}
            }
        }
        inputs
            .iter()
            .map(|input| grads[input.id].unwrap_or(input.constant(0.0)))
            .collect()
    }
}

impl Unary {
    fn pull_back<'g>(self, input: Expr<'g>, output: Expr<'g>, grad: Expr<'g>) -> Expr<'g> {
        match self {
            Self::Abs => grad * (input.constant(0.0).less(input) - input.less(0.0)),
            Self::Exp => grad * output,
            Self::Ln => grad / input,
            Self::Sqrt => grad * 0.5 / output,
        }
    }
}

impl Binary {
    fn pull_back<'g>(
        self,
        [a, b]: [Expr<'g>; 2],
        output: Expr<'g>,
        grad: Expr<'g>,
    ) -> Option<[Expr<'g>; 2]> {
        let split = |to_b: Expr<'g>| [grad - grad * to_b, grad * to_b];
        Some(match self {
            Self::Add => [grad, grad],
            Self::Sub => [grad, -grad],
            Self::Mul => [grad * b, grad * a],
            Self::Div => [grad / b, -(grad / b * output)],
            Self::Min => split(b.less(a)),
            Self::Max => split(a.less(b)),
            Self::Less => return None,
        })
    }
}

/// An expression or a number.
pub trait Argument<'g> {
    fn beside(self, other: Expr<'g>) -> Expr<'g>;
}

impl<'g> Argument<'g> for Expr<'g> {
    fn beside(self, _: Self) -> Self {
        self
    }
}

impl<'g> Argument<'g> for f32 {
    fn beside(self, other: Expr<'g>) -> Expr<'g> {
        other.constant(self)
    }
}

impl<'g> Expr<'g> {
    pub(super) fn id(self) -> Id {
        self.id
    }

    fn unary(self, op: Unary) -> Self {
        self.graph.add(Node::Unary(op, self.id))
    }

    fn binary(self, op: Binary, other: impl Argument<'g>) -> Self {
        self.graph
            .add(Node::Binary(op, self.id, other.beside(self).id))
    }

    /// A number, as a part of the same formula.
    pub fn constant(self, value: f32) -> Self {
        self.graph.add(Node::Constant(value.to_bits()))
    }

    /// The same value, through which no gradient passes.
    pub fn detach(self) -> Self {
        self.graph.add(Node::Detach(self.id))
    }

    /// The derivatives by expressions that this one is made of.
    pub fn derivatives<const N: usize>(self, by: [Self; N]) -> [Self; N] {
        let found = self.graph.pull_back(&[(self.id, self.constant(1.0))], &by);
        std::array::from_fn(|index| found[index])
    }

    pub fn abs(self) -> Self {
        self.unary(Unary::Abs)
    }

    /// For arguments within ±60.
    pub fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    /// For positive arguments.
    pub fn ln(self) -> Self {
        self.unary(Unary::Ln)
    }

    pub fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub fn square(self) -> Self {
        self * self
    }

    pub fn min(self, other: impl Argument<'g>) -> Self {
        self.binary(Binary::Min, other)
    }

    pub fn max(self, other: impl Argument<'g>) -> Self {
        self.binary(Binary::Max, other)
    }

    pub fn clamp(self, low: f32, high: f32) -> Self {
        self.max(low).min(high)
    }

    /// 1 where it is less than `other`, and 0 elsewhere.
    pub fn less(self, other: impl Argument<'g>) -> Self {
        self.binary(Binary::Less, other)
    }

    /// Squeezes it into ±1, keeping what lies within `scale` distinct.
    pub fn squash(self, scale: f32) -> Self {
        self / (self.abs() + scale)
    }
}

macro_rules! operator {
    ($($name:ident $method:ident),*) => {$(
        impl<'g, T: Argument<'g>> $name<T> for Expr<'g> {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                self.binary(Binary::$name, other)
            }
        }

        impl<'g> $name<Expr<'g>> for f32 {
            type Output = Expr<'g>;

            fn $method(self, other: Expr<'g>) -> Expr<'g> {
                other.constant(self).binary(Binary::$name, other)
            }
        }
    )*};
}
operator!(Add add, Sub sub, Mul mul, Div div);

impl Neg for Expr<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        self * -1.0
    }
}

impl Sum for Expr<'_> {
    /// There must be a term.
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms
            .reduce(Add::add)
            .expect("a sum of expressions has a term")
    }
}
