//! Undirected graphs with weighted edges.

use super::MAX_DENSE_VERTICES;
use crate::{Mat, MatRef, Result, check, linalg};

/// An undirected edge.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Edge {
    /// One end.
    pub a: usize,
    /// The other end.
    pub b: usize,
    /// How strongly it joins them; not negative.
    pub weight: f64,
}

/// An undirected graph, as a list of edges.
#[derive(Debug, Clone, PartialEq)]
pub struct Graph {
    vertices: usize,
    pub(super) edges: Vec<Edge>,
}

impl Graph {
    /// A graph of one or more edges. No edge may be a loop, and no pair may occur twice.
    pub fn new(vertices: usize, edges: Vec<Edge>) -> Result<Self> {
        check::that(
            vertices >= 2,
            "the number of vertices",
            "at least 2",
            vertices,
        )?;
        check::some("the number of edges", edges.len())?;
        for &Edge { a, b, weight } in &edges {
            check::within("the end of an edge", a.max(b), 0, vertices - 1)?;
            check::that(
                a != b,
                "an edge",
                "between two vertices",
                format_args!("a loop at {a}"),
            )?;
            check::non_negative("the weight of an edge", weight)?;
        }
        let mut pairs: Vec<_> = edges.iter().map(|e| (e.a.min(e.b), e.a.max(e.b))).collect();
        pairs.sort_unstable();
        for pair in pairs.windows(2) {
            let twice = format_args!("listed twice for {:?}", pair[0]);
            check::that(pair[0] != pair[1], "an edge", "listed once", twice)?;
        }
        Ok(Self { vertices, edges })
    }

    /// Joins every pair with the same weight, such that the mean degree is 1.
    pub fn complete(vertices: usize) -> Result<Self> {
        check::within(
            "the number of vertices of a complete graph",
            vertices,
            2,
            MAX_DENSE_VERTICES,
        )?;
        Self::even(
            vertices,
            (0..vertices)
                .flat_map(|b| (0..b).map(move |a| (a, b)))
                .collect(),
        )
    }

    /// Joins the neighbours along the rows and columns of a grid, such that the mean degree is 1.
    /// Vertices are numbered row by row.
    pub fn grid(rows: usize, columns: usize) -> Result<Self> {
        let vertices = rows.saturating_mul(columns);
        check::within(
            "the number of vertices of a grid",
            vertices,
            2,
            u32::MAX as usize,
        )?;
        let across = (0..vertices)
            .filter(|v| v % columns > 0)
            .map(|v| (v - 1, v));
        let down = (columns..vertices).map(|v| (v - columns, v));
        Self::even(vertices, across.chain(down).collect())
    }

    fn even(vertices: usize, pairs: Vec<(usize, usize)>) -> Result<Self> {
        let weight = 0.5 * vertices as f64 / pairs.len() as f64;
        Ok(Self {
            vertices,
            edges: pairs
                .into_iter()
                .map(|(a, b)| Edge { a, b, weight })
                .collect(),
        })
    }

    /// The number of vertices.
    pub fn vertices(&self) -> usize {
        self.vertices
    }

    /// The edges, in the order given. Learning keeps those whose weight falls to 0.
    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    /// The sum of the weights at each vertex.
    pub fn degrees(&self) -> Vec<f64> {
        let mut degrees = vec![0.0; self.vertices];
        for edge in &self.edges {
            degrees[edge.a] += edge.weight;
            degrees[edge.b] += edge.weight;
        }
        degrees
    }

    pub(super) fn weights(&self) -> Vec<f64> {
        self.edges.iter().map(|edge| edge.weight).collect()
    }

    pub(super) fn laplacian(&self) -> Mat<f64> {
        let mut laplacian = linalg::zeros(self.vertices, self.vertices);
        for &Edge { a, b, weight } in &self.edges {
            laplacian[(a, a)] += weight;
            laplacian[(b, b)] += weight;
            laplacian[(a, b)] -= weight;
            laplacian[(b, a)] -= weight;
        }
        laplacian
    }

    /// For each edge, the squared distance between the rows of `signals` at its ends.
    pub(super) fn row_distances(&self, signals: MatRef<f64>) -> Vec<f64> {
        let mut distances = vec![0.0; self.edges.len()];
        for j in 0..signals.ncols() {
            for (distance, edge) in distances.iter_mut().zip(&self.edges) {
                *distance += (signals[(edge.a, j)] - signals[(edge.b, j)]).powi(2);
            }
        }
        distances
    }
}
