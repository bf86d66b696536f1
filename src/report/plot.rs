//! One chart as SVG. Its title and legend are the page's, where text can wrap.

use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::axis::Axis;
use crate::io::study::{Chart, Series, Style};

/// Twice the size on a screen, since the crate rounds to whole pixels.
const CANVAS: (u32, u32) = (1040, 700);
const FONT: (&str, u32) = ("sans-serif", 37);

/// Okabe and Ito's colours, which people with any common colour blindness can tell apart. Their yellow is too
/// pale for a line.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];
const GREY: RGBColor = RGBColor(176, 176, 176);
const INK: RGBColor = RGBColor(60, 60, 60);

/// The ends and the middle of the heat maps' scale, which darkens steadily.
pub(super) const HEAT: [RGBColor; 3] =
    [RGBColor(255, 247, 200), RGBColor(65, 160, 180), RGBColor(12, 35, 100)];

/// A longer series is thinned to about this many points, and a line is dotted only if it is short.
const MOST_POINTS: usize = 1500;
const MOST_DOTS: usize = 120;

type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;
type Canvas<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;

/// How one name is drawn.
pub(super) struct Key<'a> {
    pub name: &'a str,
    pub colour: RGBColor,
    pub style: Style,
}

/// A key for each name, in order. Once the colours have run out, they come again with dashes.
pub(super) fn keys(chart: &Chart) -> Vec<Key<'_>> {
    let mut keys: Vec<Key<'_>> = Vec::new();
    for Series { name, style, .. } in chart.series.iter().filter(|series| !series.name.is_empty()) {
        if keys.iter().all(|key| key.name != name) {
            let repeats = keys.len() >= COLOURS.len() && matches!(style, Style::Line | Style::LineWithDots);
            let style = if repeats { Style::Dashed } else { *style };
            keys.push(Key { name, colour: COLOURS[keys.len() % COLOURS.len()], style });
        }
    }
    keys
}

/// The least and the greatest value of a heat map.
pub(super) fn heat_range(chart: &Chart) -> (f64, f64) {
    chart
        .cells
        .iter()
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), cell| (low.min(cell[2]), high.max(cell[2])))
}

/// `None` if the chart has nothing that its axes can show.
pub(super) fn svg(chart: &Chart) -> Result<Option<String>, String> {
    let shows =
        |&[x, y]: &[f64; 2]| Axis::shows(chart.x.is_logarithmic, x) && Axis::shows(chart.y.is_logarithmic, y);
    let shown = |series: &Series| {
        let errors = series.points.iter().zip(&series.errors).filter(|(point, _)| shows(point));
        let points: Vec<[f64; 2]> = series.points.iter().copied().filter(shows).collect();
        let is_whole = series.style == Style::Segments || !series.errors.is_empty();
        Series {
            name: series.name.clone(),
            style: series.style,
            errors: errors.map(|(_, &error)| error).collect(),
            points: if is_whole { points } else { thinned(points) },
        }
    };
    let (series, tiles): (Vec<Series>, _) = (chart.series.iter().map(shown).collect(), tiles(chart));
    let mut extent: Vec<[f64; 2]> = tiles.iter().flat_map(|(corners, _)| *corners).collect();
    for Series { points, errors, style, .. } in &series {
        extent.extend(points);
        extent
            .extend(points.iter().zip(errors).flat_map(|(&[x, y], error)| [[x, y - error], [x, y + error]]));
        if *style == Style::Stems {
            extent.extend(points.first().map(|&[x, _]| [x, 0.0]));
        }
    }
    extent.retain(shows);
    if extent.is_empty() {
        return Ok(None);
    }
    let marks = chart.marks.iter().map(|mark| mark.1).filter(|&x| Axis::shows(chart.x.is_logarithmic, x));
    let x = Axis::around(chart.x.is_logarithmic, extent.iter().map(|point| point[0]).chain(marks));
    let y = Axis::around(chart.y.is_logarithmic, extent.iter().map(|point| point[1]));
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, CANVAS).into_drawing_area();
    draw(&area, chart, (x, y), &series, &tiles)
        .and_then(|()| area.present())
        .map_err(|error| error.to_string())?;
    drop(area);
    Ok(Some(text))
}

/// The lowest and the highest point of each stretch, so that no peak is lost.
fn thinned(points: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    if points.len() <= MOST_POINTS {
        return points;
    }
    let extremes = |stretch: &[[f64; 2]]| {
        let by_height = |a: &usize, b: &usize| stretch[*a][1].total_cmp(&stretch[*b][1]);
        let (low, high) = ((0..stretch.len()).min_by(by_height), (0..stretch.len()).max_by(by_height));
        [low.min(high), low.max(high)].map(|at| stretch[at.unwrap_or(0)])
    };
    points.chunks((2 * points.len()).div_ceil(MOST_POINTS)).flat_map(extremes).collect()
}

/// Two corners of a heat map's cell, and its colour.
type Tile = ([[f64; 2]; 2], RGBColor);

/// Each cell reaches halfway to its neighbours.
fn tiles(chart: &Chart) -> Vec<Tile> {
    let grid = [0, 1].map(|axis| {
        let mut places: Vec<f64> = chart.cells.iter().map(|cell| cell[axis]).collect();
        places.sort_by(f64::total_cmp);
        places.dedup();
        places
    });
    let edges = |axis: usize, place: f64| {
        let places = &grid[axis];
        let at = grid[axis].partition_point(|&other| other < place);
        let before = at.checked_sub(1).map(|at| place - places[at]);
        let after = places.get(at + 1).map(|next| next - place);
        [place - 0.5 * before.or(after).unwrap_or(1.0), place + 0.5 * after.or(before).unwrap_or(1.0)]
    };
    let (low, high) = heat_range(chart);
    let tile = |&[x, y, value]: &[f64; 3]| {
        let share = if high > low { 2.0 * (value - low) / (high - low) } else { 0.0 };
        let (from, to, share) =
            if share < 1.0 { (HEAT[0], HEAT[1], share) } else { (HEAT[1], HEAT[2], share - 1.0) };
        let mixed = |a: u8, b: u8| (f64::from(a) + share * (f64::from(b) - f64::from(a))) as u8;
        let (x, y) = (edges(0, x), edges(1, y));
        (
            [[x[0], y[0]], [x[1], y[1]]],
            RGBColor(mixed(from.0, to.0), mixed(from.1, to.1), mixed(from.2, to.2)),
        )
    };
    chart.cells.iter().map(tile).collect()
}

fn draw(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    chart: &Chart,
    (x, y): (Axis, Axis),
    series: &[Series],
    tiles: &[Tile],
) -> Drawn {
    let has_axes = !chart.x.label.is_empty();
    let heights = y.range();
    let font = FONT.into_font().color(&INK);
    let widest = y.key_points(10).into_iter().map(|tick| Axis::label(tick).len() as u32).max().unwrap_or(0);
    let (below, beside) = if has_axes { (90, 70 + 17 * widest) } else { (0, 0) };
    let mut builder = ChartBuilder::on(area);
    builder.margin(16).margin_right(44).x_label_area_size(below).y_label_area_size(beside);
    let mut canvas = builder.build_cartesian_2d(x, y)?;
    if has_axes {
        canvas
            .configure_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(230, 230, 230).stroke_width(2))
            .axis_style(GREY.stroke_width(2))
            .label_style(font.clone())
            .x_label_formatter(&|&value| Axis::label(value))
            .y_label_formatter(&|&value| Axis::label(value))
            .x_desc(&chart.x.label)
            .y_desc(&chart.y.label)
            .draw()?;
    }
    canvas.draw_series(
        tiles.iter().map(|(corners, colour)| Rectangle::new(corners.map(Into::into), colour.filled())),
    )?;
    let keys = keys(chart);
    for series in series {
        let key = keys.iter().find(|key| key.name == series.name);
        let is_dashed = key.is_some_and(|key| key.style == Style::Dashed) && series.style != Style::Dots;
        draw_series(&mut canvas, series, key.map(|key| key.colour), is_dashed)?;
    }
    let marks = chart.marks.iter().filter(|mark| Axis::shows(chart.x.is_logarithmic, mark.1));
    for (row, &(ref name, x)) in (0..).zip(marks) {
        canvas.draw_series(DashedLineSeries::new(
            [(x, heights.start), (x, heights.end)],
            8,
            8,
            INK.stroke_width(2),
        ))?;
        let (left, top) = canvas.backend_coord(&(x, heights.end));
        let (side, shift) = if left > CANVAS.0 as i32 / 2 { (HPos::Right, -10) } else { (HPos::Left, 10) };
        area.draw_text(name, &font.pos(Pos::new(side, VPos::Top)), (left + shift, top + 6 + 36 * row))?;
    }
    Ok(())
}

fn draw_series(
    canvas: &mut Canvas<'_, '_>,
    series: &Series,
    colour: Option<RGBColor>,
    is_dashed: bool,
) -> Drawn {
    let points: Vec<(f64, f64)> = series.points.iter().map(|&point| point.into()).collect();
    let (pen, colour) =
        colour.map_or((GREY.stroke_width(2), GREY), |colour| (colour.stroke_width(4), colour));
    let bars = points.iter().zip(&series.errors).map(|(&(x, y), error)| vec![(x, y - error), (x, y + error)]);
    canvas.draw_series(bars.map(|bar| PathElement::new(bar, colour.mix(0.45).stroke_width(3))))?;
    let lines: Vec<Vec<(f64, f64)>> = match series.style {
        Style::Dots => Vec::new(),
        Style::Stems => points.iter().map(|&(x, y)| vec![(x, 0.0), (x, y)]).collect(),
        Style::Segments => points.chunks_exact(2).map(<[_]>::to_vec).collect(),
        Style::Line | Style::Dashed | Style::LineWithDots => vec![points.clone()],
    };
    for line in lines {
        match is_dashed || series.style == Style::Dashed {
            true => canvas.draw_series(DashedLineSeries::new(line, 16, 10, pen))?,
            false => canvas.draw_series([PathElement::new(line, pen)])?,
        };
    }
    let is_short = points.len() <= MOST_DOTS;
    let radius = match series.style {
        Style::Dots if is_short => 9,
        Style::Dots => 4,
        Style::LineWithDots | Style::Stems if is_short => 6,
        _ if points.len() == 1 => 6,
        _ => return Ok(()),
    };
    canvas.draw_series(points.into_iter().map(|point| Circle::new(point, radius, colour.filled()))).map(drop)
}
