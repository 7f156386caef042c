//! Charts, whatever they show: their data, axes and colours, and how they are drawn.

mod axis;
mod data;
mod palette;
mod svg;

pub(crate) use axis::Axis;
pub(crate) use data::{Chart, Form, Point, Series, Width};
pub(crate) use palette::{Palette, SeriesStyle};
