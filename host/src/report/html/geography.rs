//! Places the buses of a diagram where their substations are.

use super::layout::{Point, Sketch};
use crate::model::snapshot::wrapped_deg;

/// The usual line is drawn this long, in pixels.
const MEDIAN_LENGTH: f64 = 150.0;
/// Free space between two labels.
const GAP: f64 = 26.0;
const ROUNDS: usize = 100;
/// Successive nodes leave a shared site in directions this far apart, which never repeat.
const GOLDEN_ANGLE: f64 = 2.399_963;

/// The centre of each node, with north up, from each bus's latitude and longitude. `None` if fewer than half
/// have them, or no line runs between two sites.
pub(super) fn place(sketch: &Sketch, sites_deg: &[Option<[f64; 2]>]) -> Option<Vec<Point>> {
    let has_enough = 2 * sites_deg.iter().flatten().count() >= sites_deg.len();
    let &[north, east] = sites_deg.iter().flatten().next().filter(|_| has_enough)?;
    let project = |[latitude, longitude]: [f64; 2]| {
        Point::new(wrapped_deg(longitude - east) * north.to_radians().cos(), north - latitude)
    };
    let mut points: Vec<Option<Point>> = sites_deg.iter().map(|site| site.map(project)).collect();
    points.resize(sketch.sizes.len(), None);
    let lengths = sketch.edges.iter().filter_map(|edge| Some((points[edge.a]? - points[edge.b]?).norm()));
    let mut lengths: Vec<f64> = lengths.filter(|&length| length > 1e-6).collect();
    lengths.sort_by(f64::total_cmp);
    let scale = MEDIAN_LENGTH / lengths.get(lengths.len() / 2)?;

    // A node with no site starts at a neighbour's.
    for _ in 0..ROUNDS {
        for edge in &sketch.edges {
            (points[edge.a], points[edge.b]) =
                (points[edge.a].or(points[edge.b]), points[edge.b].or(points[edge.a]));
        }
    }
    let start = |(node, point): (usize, &Option<Point>)| {
        point.unwrap_or_default() * scale + Point::from_polar(1.0, GOLDEN_ANGLE * node as f64)
    };
    let mut points: Vec<Point> = points.iter().enumerate().map(start).collect();
    (0..ROUNDS).find(|_| !push_apart(&mut points, &sketch.sizes));
    Some(points)
}

/// Says whether any two labels were too close.
fn push_apart(points: &mut [Point], sizes: &[Point]) -> bool {
    let mut has_moved = false;
    for (a, b) in (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let (apart, needed) = (points[a] - points[b], sizes[a] + sizes[b]);
        let overlap = (needed.re + GAP - apart.re.abs()).min(needed.im + GAP - apart.im.abs());
        if overlap > 0.0 {
            let shift = Point::from_polar(overlap / 2.0 + 1.0, apart.arg());
            (points[a], points[b], has_moved) = (points[a] + shift, points[b] - shift, true);
        }
    }
    has_moved
}

#[cfg(test)]
mod tests {
    use super::super::layout::Edge;
    use super::*;

    #[test]
    fn north_is_up_and_buses_of_one_substation_stand_apart() {
        let edges = [(0, 1), (1, 2), (2, 3)].map(|(a, b)| Edge { a, b, length: 80.0 }).into();
        let sketch = Sketch { buses: 4, sizes: vec![Point::new(15.0, 10.0); 4], edges };
        let points =
            place(&sketch, &[Some([51.0, 7.0]), Some([50.0, 8.0]), Some([50.0, 8.0]), None]).unwrap();
        assert!(points[0].re < points[1].re && points[0].im < points[1].im);
        assert!((points[1] - points[2]).norm() > 40.0 && (points[2] - points[3]).norm() > 40.0);
        assert_eq!(place(&sketch, &[Some([51.0, 7.0]), None, None, None]), None);
    }
}
