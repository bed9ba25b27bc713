//! `lampyr top`.

use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use lampyrd::config::Interval;
use lampyrd::status::{Health, Report};
use ratatui::crossterm::event::{self, KeyCode, KeyModifiers};
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Text};
use ratatui::widgets::{Block, Paragraph, RenderDirection, Sparkline, Wrap};
use ratatui::{DefaultTerminal, Frame};

use super::status::{Daemon, view};
use crate::text::units::si;

/// More than the widest terminal shows.
const HISTORY: usize = 512;
/// What a row of the frame's picture takes beside its bar.
const FRAME_MARGIN: u16 = 24;

/// Watch a running daemon. Arrow keys scroll; q quits.
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    daemon: Daemon,
    /// How often to refresh.
    #[arg(long, value_name = "TIME", default_value = "500ms")]
    interval: Interval,
}

struct Screen {
    report: Report,
    /// Why the report is out of date.
    trouble: Option<String>,
    /// Bits a second sent and received, the newest first.
    rates: VecDeque<[f64; 2]>,
    scroll: u16,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    anyhow::ensure!(
        io::stdout().is_terminal(),
        "`top` needs a terminal; in a script, use `lampyr status --json`"
    );
    let mut screen = Screen {
        report: args.daemon.client()?.status()?,
        trouble: None,
        rates: VecDeque::new(),
        scroll: 0,
    };
    let outcome = ratatui::try_init().and_then(|mut terminal| screen.watch(&mut terminal, &args));
    let restored = ratatui::try_restore();
    Ok(outcome.and(restored)?)
}

impl Screen {
    fn watch(&mut self, terminal: &mut DefaultTerminal, args: &Args) -> io::Result<()> {
        let interval =
            (args.interval.0).clamp(Duration::from_millis(50), Duration::from_secs(3600));
        let mut due = Instant::now() + interval;
        loop {
            terminal.draw(|frame| self.draw(frame))?;
            if !event::poll(due.saturating_duration_since(Instant::now()))? {
                // Looking the daemon up each time follows it through a restart.
                match args.daemon.client().and_then(|client| client.status()) {
                    Ok(report) => self.update(report),
                    Err(error) => self.trouble = Some(error.to_string()),
                }
                due = Instant::now() + interval;
            } else if let Some(key) = event::read()?.as_key_press_event() {
                match key.code {
                    KeyCode::Char('q' | 'Q') | KeyCode::Esc => return Ok(()),
                    KeyCode::Char('c') if key.modifiers == KeyModifiers::CONTROL => return Ok(()),
                    KeyCode::Down | KeyCode::Char('j') => {
                        self.scroll = self.scroll.saturating_add(1)
                    }
                    KeyCode::Up | KeyCode::Char('k') => self.scroll = self.scroll.saturating_sub(1),
                    _ => {}
                }
            }
        }
    }

    fn update(&mut self, report: Report) {
        let seconds = report.uptime_s - self.report.uptime_s;
        if seconds > 0.0 && self.trouble.is_none() {
            let added = report.counters.since(&self.report.counters);
            let bytes = [added.sent_bytes, added.received_bytes];
            self.rates
                .push_front(bytes.map(|bytes| 8.0 * bytes as f64 / seconds));
            self.rates.truncate(HISTORY);
        }
        (self.report, self.trouble) = (report, None);
    }

    fn draw(&mut self, frame: &mut Frame) {
        let area = frame.area();
        let body = self.body(area.width.saturating_sub(FRAME_MARGIN).max(8).into());
        let (verdict, colour) = match &self.trouble {
            Some(trouble) => (format!("Out of date: {trouble}"), Color::Red),
            None if self.report.failing_stage.is_some() => {
                (view::verdict(&self.report), Color::Red)
            }
            None => (
                view::verdict(&self.report).replace('\n', "  (q quits)"),
                Color::Reset,
            ),
        };
        // Wrapping at words wastes some of each line.
        let columns = usize::from(area.width.saturating_sub(8).max(1));
        let verdict_height: usize = verdict.lines().map(|l| l.len().div_ceil(columns)).sum();
        let spare = usize::from(area.height).saturating_sub(body.height() + verdict_height);
        let [above, charts, below] = area.layout(&Layout::vertical([
            Constraint::Fill(1),
            Constraint::Length(spare.clamp(1, 8) as u16),
            Constraint::Length(verdict_height as u16),
        ]));
        self.scroll = (self.scroll).min((body.height() as u16).saturating_sub(above.height));
        frame.render_widget(Paragraph::new(body).scroll((self.scroll, 0)), above);
        let halves: [_; 2] =
            charts.layout(&Layout::horizontal([Constraint::Fill(1); 2]).spacing(2));
        for (index, (name, half)) in ["sent", "received"].into_iter().zip(halves).enumerate() {
            let latest = self.rates.front().map_or(0.0, |rates| rates[index]);
            let shown = self.rates.iter().take(half.width.into());
            let chart = Sparkline::default()
                .block(Block::new().title(format!("{name} {}", si(latest, "bit/s")).bold()))
                .direction(RenderDirection::RightToLeft)
                .data(shown.map(|rates| rates[index] as u64))
                .cyan();
            frame.render_widget(chart, half);
        }
        let verdict = Paragraph::new(verdict).wrap(Wrap { trim: true });
        frame.render_widget(verdict.fg(colour), below);
    }

    fn body(&self, cells: usize) -> Text<'static> {
        let report = &self.report;
        let healths = report.stages.iter().map(|stage| match stage.health {
            Health::Ok => Color::Green,
            Health::Waiting => Color::Yellow,
            Health::Failing => Color::Red,
            _ => Color::Reset,
        });
        let mut text = Text::default();
        for (section, colours) in [
            (view::summary(report), Vec::new()),
            (view::frame(report, cells), Vec::new()),
            (view::neighbors(report), Vec::new()),
            (view::stages(report), healths.collect()),
        ] {
            let mut lines = section.lines().map(|line| Line::from(line.to_owned()));
            let Some(heading) = lines.next() else {
                continue;
            };
            let colours = colours.into_iter().chain(std::iter::repeat(Color::Reset));
            text.push_line(heading.bold());
            text.extend(lines.zip(colours).map(|(line, colour)| line.fg(colour)));
            text.push_line("");
        }
        text
    }
}
