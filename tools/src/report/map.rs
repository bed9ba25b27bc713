//! What turns the picture of the links into a map: the nodes' tracks, and a scale.

use super::chart::Size;
use super::markup::{Text, put};
use super::view::View;
use crate::text::units::si;

/// Of a node, in pixels: the least that holds an id of two digits.
pub(super) const RADIUS: f64 = 10.0;
/// A longer track is drawn only from this many waypoints before its end.
const MAX_WAYPOINTS: usize = 200;

pub(super) fn caption(view: &View) -> String {
    let mut caption = "Places and links in the last frame, north up.".to_owned();
    if view.report.routes.iter().any(|route| route.len() > 1) {
        caption += " A dashed line is the way that a node came.";
    }
    caption
}

/// The tracks of the named nodes. `pixel` says where a place is drawn.
pub(super) fn tracks(view: &View, pixel: impl Fn(&[f64; 2]) -> (f64, f64)) -> String {
    let mut svg = String::new();
    for &node in &view.named {
        let route = &view.report.routes[node];
        if route.len() > 1 {
            put!(
                svg,
                r#"<path class="line dashed {}" d="M"#,
                view.class(node)
            );
            for (x, y) in route.iter().rev().take(MAX_WAYPOINTS).map(&pixel) {
                put!(svg, "{x:.1} {y:.1} ");
            }
            put!(
                svg,
                r#""><title>{}</title></path>"#,
                Text(&view.label(node, 40))
            );
        }
    }
    svg
}

/// A round length in the lower left corner, at `scale` pixels a metre.
pub(super) fn scale_bar(size: Size, scale: f64) -> String {
    let most_m = size.width / 4.0 / scale;
    let decade = 10f64.powf(most_m.log10().floor());
    let round = [5.0, 2.0].into_iter().find(|step| step * decade <= most_m);
    let metres = round.unwrap_or(1.0) * decade;
    let (len, y) = (metres * scale, size.height - 3.0);
    format!(
        r#"<path class="axis" d="M2 {}v5h{len:.1}v-5"/><text x="{:.0}" y="{y}">{}</text>"#,
        y - 5.0,
        len + 8.0,
        si(metres, "m")
    )
}
