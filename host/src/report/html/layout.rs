//! Places the buses of a one-line diagram, with no coordinates to go by.
//!
//! Stochastic stress descent makes drawn distances follow those in the graph. Annealing then
//! trades a little of that for legibility: no labels on each other, no line through a label, and
//! few crossings. The seed is fixed, so a report always looks the same.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(super) type Point = num_complex::Complex64;

/// Free space wanted around a label, in pixels.
const CLEARANCE: f64 = 12.0;
/// How much of a line must show between its buses, for its dashes and its badge.
const LEAST_VISIBLE: f64 = 50.0;
/// Annealing looks at about this many pairs in all, whatever the size of the diagram.
const EFFORT: usize = 12_000_000;
const DESCENT_ROUNDS: i32 = 30;
// What annealing pays for each defect, against a stress of 1 for a distance that is doubled.
const OVERLAP_COST: f64 = 30.0;
const PIERCE_COST: f64 = 25.0;
const STUMP_COST: f64 = 30.0;
const CROSSING_COST: f64 = 2.5;

/// Two nodes, and the length wanted between them.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) a: usize,
    pub(super) b: usize,
    pub(super) length: f64,
}

pub(super) struct Sketch {
    /// The nodes up to this one are buses, and the rest are the ends of stubs.
    pub(super) buses: usize,
    /// Half the width and half the height of each node's label.
    pub(super) sizes: Vec<Point>,
    pub(super) edges: Vec<Edge>,
}

fn cross(a: Point, b: Point) -> f64 {
    a.re * b.im - a.im * b.re
}

fn segments_cross([a, b]: [Point; 2], [c, d]: [Point; 2]) -> bool {
    cross(b - a, c - a) * cross(b - a, d - a) < 0.0 && cross(d - c, a - c) * cross(d - c, b - c) < 0.0
}

/// How deep a segment cuts into the ellipse around a label, from 0 to 1.
fn pierces([a, b]: [Point; 2], centre: Point, size: Point) -> f64 {
    let unit = |p: Point| {
        Point::new((p.re - centre.re) / (size.re + CLEARANCE), (p.im - centre.im) / (size.im + CLEARANCE))
    };
    let along = unit(b) - unit(a);
    let a = unit(a);
    let nearest = a + along * (-(a * along.conj()).re / along.norm_sqr().max(1e-9)).clamp(0.0, 1.0);
    (1.0 - nearest.norm_sqr()).max(0.0)
}

impl Sketch {
    /// The shortest way from one node to each, or infinity.
    fn distances_from(&self, source: usize) -> Vec<f64> {
        let mut row = vec![f64::INFINITY; self.sizes.len()];
        row[source] = 0.0;
        let mut changed = true;
        while changed {
            changed = false;
            for edge in &self.edges {
                for (near, far) in [(edge.a, edge.b), (edge.b, edge.a)] {
                    if row[near] + edge.length < row[far] {
                        row[far] = row[near] + edge.length;
                        changed = true;
                    }
                }
            }
        }
        row
    }

    /// The shortest ways between all nodes. Parts that no edge joins are set side by side.
    fn distances(&self) -> Vec<Vec<f64>> {
        let mut distances: Vec<Vec<f64>> =
            (0..self.sizes.len()).map(|node| self.distances_from(node)).collect();
        let farthest = distances.iter().flatten().copied().filter(|d| d.is_finite()).fold(200.0, f64::max);
        for distance in distances.iter_mut().flatten().filter(|d| d.is_infinite()) {
            *distance = 0.7 * farthest;
        }
        distances
    }

    /// Places at random, and then moves pair after pair towards its distance in the graph.
    fn descend(&self, distances: &[Vec<f64>], rng: &mut ChaCha8Rng) -> Vec<Point> {
        let count = self.sizes.len();
        let mut points: Vec<_> = (0..count).map(|_| Point::new(rng.random(), rng.random())).collect();
        let mut pairs: Vec<_> = (0..count).flat_map(|a| (0..a).map(move |b| (a, b))).collect();
        let farthest = distances.iter().flatten().copied().fold(100.0, f64::max);
        for round in 0..DESCENT_ROUNDS {
            // The step falls from one that moves every pair fully to one that barely moves neighbours.
            let step = farthest.powi(2)
                * (200.0 / farthest.powi(2)).powf(f64::from(round) / f64::from(DESCENT_ROUNDS - 1));
            pairs.shuffle(rng);
            for &(a, b) in &pairs {
                let gap = points[a] - points[b];
                let wanted = distances[a][b];
                let size = gap.norm_sqr().sqrt().max(1e-6);
                let shift = gap * ((size - wanted) / size / 2.0 * (step / (wanted * wanted)).min(1.0));
                points[a] -= shift;
                points[b] += shift;
            }
        }
        // Pages are wider than tall, so the long axis is turned level.
        let centre = points.iter().sum::<Point>() / count as f64;
        let axis = points.iter().map(|point| (point - centre).powi(2)).sum::<Point>().arg() / 2.0;
        points.iter().map(|point| (point - centre) * Point::from_polar(1.0, -axis)).collect()
    }

    /// All that one node's place costs.
    fn cost(&self, points: &[Point], distances: &[f64], node: usize) -> f64 {
        let here = points[node];
        let size = self.sizes[node];
        let mut cost = 0.0;
        for other in (0..points.len()).filter(|&other| other != node) {
            let gap = here - points[other];
            let reach = size + self.sizes[other] + Point::new(CLEARANCE, CLEARANCE);
            let overlap = (1.0 - gap.re.abs() / reach.re).min(1.0 - gap.im.abs() / reach.im);
            let stress = (gap.norm_sqr().sqrt() / distances[other] - 1.0).powi(2);
            let of_overlap = if overlap > 0.0 { OVERLAP_COST * (0.2 + overlap) } else { 0.0 };
            cost += stress + of_overlap;
        }
        for &Edge { a, b, .. } in &self.edges {
            let segment = [points[a], points[b]];
            if a != node && b != node {
                cost += PIERCE_COST * pierces(segment, here, size);
                continue;
            }
            let gap = segment[0] - segment[1];
            let reach = self.sizes[a] + self.sizes[b];
            let visible = gap.norm() * (1.0 - (reach.re / gap.re.abs()).min(reach.im / gap.im.abs()));
            let is_line = a.max(b) < self.buses;
            if is_line {
                cost += STUMP_COST * (1.0 - visible / LEAST_VISIBLE).clamp(0.0, 2.0);
            }
            let others = (0..points.len()).filter(|&other| other != a && other != b);
            cost += PIERCE_COST
                * others.map(|other| pierces(segment, points[other], self.sizes[other])).sum::<f64>();
            let crossed =
                self.edges.iter().filter(|edge| segments_cross(segment, [points[edge.a], points[edge.b]]));
            cost += CROSSING_COST * crossed.count() as f64;
        }
        cost
    }

    /// The centre of each node.
    pub(super) fn place(&self) -> Vec<Point> {
        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let distances = self.distances();
        let count = self.sizes.len();
        let total =
            |points: &[Point]| (0..count).map(|node| self.cost(points, &distances[node], node)).sum::<f64>();
        let tries = (EFFORT / 40 / (count * count + 1)).clamp(1, 8);
        let starts = (0..tries).map(|_| self.descend(&distances, &mut rng));
        let scored = starts.map(|points| (total(&points), points));
        let mut points =
            scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, points)| points).unwrap_or_default();
        let sweeps = (EFFORT / (count * count + 1)).clamp(4, 400);
        for sweep in 0..sweeps {
            let heat = (1.0 - sweep as f64 / sweeps as f64).powi(2);
            for node in 0..count {
                let old = points[node];
                let before = self.cost(&points, &distances[node], node);
                let distance = (10.0 + 130.0 * heat) * rng.random::<f64>();
                let direction = rng.random_range(0.0..std::f64::consts::TAU);
                points[node] += Point::from_polar(distance, direction);
                // A move that costs more is kept now and then, and the less often the colder it is.
                let bearable = before - 0.4 * heat * rng.random::<f64>().ln();
                if self.cost(&points, &distances[node], node) > bearable {
                    points[node] = old;
                }
            }
        }
        points
    }
}
