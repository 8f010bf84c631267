use plotters::coord::Shift;
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint};
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use varineq_solvers::Status;

use crate::{Recording, text};

const SIZE: (u32, u32) = (880, 480);
const LEGEND_WIDTH: u32 = 200;
/// The colours of Okabe and Ito, which stay distinct under colour blindness, without their yellow.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
/// Dashes and gaps, for the lines after the colours have run out.
const DASHES: [(u32, u32); 2] = [(9, 4), (2, 4)];
/// A line keeps its first, lowest, highest and last point in each of this many columns.
const COLUMNS: f64 = 320.0;

/// The plotting library failed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the plot could not be drawn: {0}")]
pub struct PlotError(String);

/// An axis with its label.
#[derive(Clone, Debug, PartialEq)]
pub struct Axis {
    label: String,
    logarithmic: bool,
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: &str) -> Self {
        Self { label: text::printable(label), logarithmic: false }
    }

    /// A logarithmic axis, which leaves out values that are not positive.
    pub fn log(label: &str) -> Self {
        Self { logarithmic: true, ..Self::linear(label) }
    }

    fn position(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }

    /// Round positions that enclose all the given ones.
    fn ticks(&self, positions: impl Iterator<Item = f64>) -> Ticks {
        let (low, high) = positions.fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at), high.max(at)));
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let least = if self.logarithmic { 1.0 } else { 1e-9 * high.abs().max(1e-9) };
        let rough = (high / 8.0 - low / 8.0).max(least);
        let unit = 10f64.powf(rough.log10().floor());
        let gap = [1.0, 2.0, 5.0]
            .map(|factor| factor * unit)
            .into_iter()
            .find(|&gap| gap >= rough)
            .unwrap_or(10.0 * unit);
        let first = (low / gap).floor();
        Ticks(
            (0..=((high / gap).ceil() - first).clamp(1.0, 12.0) as usize)
                .map(|k| (first + k as f64) * gap)
                .collect(),
        )
    }

    fn tick_label(&self, position: f64) -> String {
        match self.logarithmic {
            true if (0.0..=3.0).contains(&position) => format!("{:.0}", 10f64.powf(position)),
            true => format!("1e{position:.0}"),
            false => (position as f32).to_string(),
        }
    }
}

/// An axis that runs from its first tick to its last, of at least two.
struct Ticks(Vec<f64>);

impl Ranged for Ticks {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, pixels: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(value, pixels)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.0.clone() }
    }

    fn range(&self) -> std::ops::Range<f64> {
        self.0[0]..self.0[self.0.len() - 1]
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Series {
    label: String,
    positions: Vec<(f64, f64)>,
    is_line: bool,
}

/// A plot of lines and marks, with the legend beside it.
#[derive(Clone, Debug, PartialEq)]
pub struct Chart {
    title: String,
    axes: [Axis; 2],
    series: Vec<Series>,
}

impl Chart {
    /// An empty chart.
    pub fn new(title: &str, horizontal: Axis, vertical: Axis) -> Self {
        Self { title: text::printable(title), axes: [horizontal, vertical], series: Vec::new() }
    }

    /// Each run's residual against its evaluations of F, on logarithmic axes.
    pub fn convergence(title: &str, runs: &[Recording]) -> Self {
        let mut chart = Self::new(title, Axis::log("operator evaluations"), Axis::log("residual"));
        for run in runs {
            // An exact zero is drawn at the level of rounding error.
            let floor = run.samples.first().map_or(0.0, |first| 1e-17 * first.residual);
            let has_failed =
                matches!(run.report.status, Status::DomainError | Status::Diverged | Status::BackendFailure);
            let label = format!("{}{}", run.label, if has_failed { " (failed)" } else { "" });
            chart.line(
                &label,
                run.samples.iter().map(|s| (s.operator_evaluations as f64, s.residual.max(floor))),
            );
        }
        chart
    }

    /// The residual over a switching method's first `steps`, with a mark wherever it changes mode.
    pub fn switches(title: &str, run: &Recording, steps: usize) -> Self {
        let mut chart = Self::new(title, Axis::linear("iteration"), Axis::log("residual"));
        let samples = &run.samples[..steps.min(run.samples.len())];
        chart.line(&run.label, samples.iter().map(|s| (s.iteration as f64, s.residual)));
        for (label, fast) in [("momentum on", false), ("momentum off", true)] {
            let switches = samples.windows(2).filter(|pair| pair[0].fast != fast && pair[1].fast == fast);
            chart.marks(label, switches.map(|pair| (pair[0].iteration as f64, pair[0].residual)));
        }
        chart
    }

    /// Adds a line through points that go from left to right.
    pub fn line(&mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        self.add(label, points, true);
    }

    /// Adds a mark at each point.
    pub fn marks(&mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        self.add(label, points, false);
    }

    fn add(&mut self, label: &str, points: impl IntoIterator<Item = (f64, f64)>, is_line: bool) {
        let positions = points.into_iter().map(|(x, y)| (self.axes[0].position(x), self.axes[1].position(y)));
        let positions = positions.filter(|(x, y)| x.abs() < 1e300 && y.abs() < 1e300).collect();
        self.series.push(Series {
            label: text::printable(label).chars().take(22).collect(),
            positions,
            is_line,
        });
    }

    /// The chart as an SVG document.
    pub fn to_svg(&self) -> Result<String, PlotError> {
        let mut svg = String::new();
        self.draw(SVGBackend::with_string(&mut svg, SIZE).into_drawing_area())
            .map_err(|error| PlotError(error.to_string()))?;
        Ok(svg)
    }

    fn draw(&self, root: Area<'_>) -> Drawn {
        root.fill(&WHITE)?;
        let (area, legend) = root.split_horizontally(SIZE.0 - LEGEND_WIDTH);
        let all = || self.series.iter().flat_map(|series| &series.positions);
        let (across, up) =
            (self.axes[0].ticks(all().map(|at| at.0)), self.axes[1].ticks(all().map(|at| at.1)));

        let column_width = (across.range().end - across.range().start) / COLUMNS;
        let mut chart = ChartBuilder::on(&area)
            .caption(&self.title, ("sans-serif", 22))
            .margin(18)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(across, up)?;
        (chart.configure_mesh().bold_line_style(BLACK.mix(0.12)).label_style(("sans-serif", 17)))
            .x_label_formatter(&|&at| self.axes[0].tick_label(at))
            .y_label_formatter(&|&at| self.axes[1].tick_label(at))
            .x_desc(&self.axes[0].label)
            .y_desc(&self.axes[1].label)
            .draw()?;
        for (k, series) in self.series.iter().enumerate() {
            let positions = if series.is_line {
                thinned(&series.positions, column_width)
            } else {
                series.positions.clone()
            };
            let pixels: Vec<_> = positions.iter().map(|at| chart.backend_coord(at)).collect();
            draw_series(&root, k, series.is_line && pixels.len() > 1, pixels)?;
            let y = 62 + 22 * k as i32;
            draw_series(
                &legend,
                k,
                series.is_line,
                if series.is_line { vec![(0, y), (30, y)] } else { vec![(15, y)] },
            )?;
            legend.draw(&Text::new(&*series.label, (38, y - 6), ("sans-serif", 17)))?;
        }
        root.present()
    }
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

fn draw_series(area: &Area<'_>, k: usize, is_line: bool, pixels: Vec<(i32, i32)>) -> Drawn {
    let (colour, round) = (COLOURS[k % COLOURS.len()], k / COLOURS.len());
    match (is_line, round.checked_sub(1).map(|round| DASHES[round % DASHES.len()])) {
        (true, None) => area.draw(&PathElement::new(pixels, colour.stroke_width(2))),
        (true, Some((dash, gap))) => {
            area.draw(&plotters::element::DashedPathElement::new(pixels, dash, gap, colour.stroke_width(2)))
        }
        (false, _) if k.is_multiple_of(2) => {
            pixels.into_iter().try_for_each(|at| area.draw(&Circle::new(at, 4, colour.filled())))
        }
        (false, _) => {
            pixels.into_iter().try_for_each(|at| area.draw(&TriangleMarker::new(at, 5, colour.filled())))
        }
    }
}

/// As few points as draw the same picture.
fn thinned(positions: &[(f64, f64)], column_width: f64) -> Vec<(f64, f64)> {
    let extremes = |column: &[(f64, f64)]| {
        let by_height = |a: &usize, b: &usize| column[*a].1.total_cmp(&column[*b].1);
        let (lowest, highest) = ((0..column.len()).min_by(by_height), (0..column.len()).max_by(by_height));
        let mut kept = vec![0, lowest.unwrap_or(0), highest.unwrap_or(0), column.len() - 1];
        kept.sort_unstable();
        kept.dedup();
        kept.into_iter().map(|i| column[i]).collect::<Vec<_>>()
    };
    positions
        .chunk_by(|a, b| (a.0 / column_width).floor() == (b.0 / column_width).floor())
        .flat_map(extremes)
        .collect()
}
