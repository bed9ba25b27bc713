//! Tables of aligned text.

use std::fmt;

use lampyr_node::text::printable;
use unicode_width::UnicodeWidthStr;

/// More nodes than this would push the verdict off the screen.
pub(crate) const MAX_ROWS: usize = 32;

/// The first columns hold text and are aligned left; the others hold figures and are aligned right.
pub(crate) struct Table {
    text_columns: usize,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new<T: Into<String>>(
        text_columns: usize,
        header: impl IntoIterator<Item = T>,
    ) -> Self {
        Self {
            text_columns,
            rows: vec![header.into_iter().map(Into::into).collect()],
        }
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        let cells = cells.into_iter().map(|cell| printable(&cell));
        self.rows.push(cells.collect());
    }
}

impl fmt::Display for Table {
    /// A column with nothing under its heading is left out.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = |column: usize| {
            let mut widths = self
                .rows
                .iter()
                .map(|row| row.get(column).map_or(0, |cell| cell.width()));
            let heading = widths.next()?;
            widths
                .max()
                .filter(|&widest| widest > 0)
                .map(|widest| widest.max(heading))
        };
        let widths: Vec<_> = (0..self.rows[0].len()).map(width).collect();
        for row in &self.rows {
            let mut line = String::new();
            for (column, (cell, width)) in row.iter().zip(&widths).enumerate() {
                let Some(width) = width else { continue };
                let padding = " ".repeat(width - cell.width());
                let [left, right] = if column < self.text_columns {
                    [cell, &padding]
                } else {
                    [&padding, cell]
                };
                line.extend([left, right, "   "]);
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}
