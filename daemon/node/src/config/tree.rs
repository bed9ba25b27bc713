//! The values of a TOML file, each with its place in the text.
//!
//! `toml_parser` knows the syntax, and this module which table each value belongs in. The `toml`
//! crate's own tree takes a kilobyte a table and holds all tokens at once, which is gigabytes for a
//! large scenario. Here the text is parsed a statement at a time, into some 60 bytes a value.

use std::borrow::Cow;
use std::iter::Peekable;
use std::vec;

use toml_parser::decoder::ScalarKind;
use toml_parser::lexer::{Token, TokenKind};
use toml_parser::parser::{Event, EventKind, RecursionGuard, ValidateWhitespace, parse_document};
use toml_parser::{ParseError, Source};

/// A million links, each a table with a list of two nodes, and a little more.
const MAX_VALUES: usize = 4_200_000;
/// In one statement, which may be a list of all those links.
const MAX_TOKENS: usize = 14_000_000;
/// In one table. Keys are searched in order.
const MAX_KEYS: usize = 256;
const MAX_DEPTH: usize = 32;

/// A value, and the offset in the text at which it starts.
#[derive(Debug)]
pub(super) struct Node<'a> {
    pub(super) at: usize,
    pub(super) value: Value<'a>,
}

pub(super) type Entry<'a> = (Cow<'a, str>, Node<'a>);

#[derive(Debug)]
pub(super) enum Value<'a> {
    Text(Cow<'a, str>),
    Integer(i64),
    /// An integer too large for the other kind.
    Unsigned(u64),
    Float(f64),
    Boolean(bool),
    Date(Cow<'a, str>),
    List(Vec<Node<'a>>, Origin),
    Table(Vec<Entry<'a>>, Origin),
}

/// How a table or a list was written, which decides what may add to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// As `a` is by `[a.b]`.
    Implied,
    /// By `[a]` or `[[a]]`.
    Header,
    /// As `a` is by `a.b = 1`.
    Dotted,
    /// Whole, after an `=`.
    Inline,
}

/// Why a text is refused, and at which offset.
pub(super) enum Flaw {
    Syntax(usize, ParseError),
    Other(usize, String),
}

impl From<ParseError> for Flaw {
    fn from(error: ParseError) -> Self {
        // What was left open is found where it began, not where the file ends.
        let open = error.description().starts_with("unclosed");
        let span = (error.context().filter(|_| open))
            .or(error.unexpected())
            .or(error.context());
        Self::Syntax(span.map_or(0, |span| span.start()), error)
    }
}

impl<'a> Node<'a> {
    fn table(at: usize, origin: Origin) -> Self {
        let value = Value::Table(Vec::new(), origin);
        Self { at, value }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        let Value::Table(entries, _) = &self.value else {
            return None;
        };
        let entry = entries.iter().find(|(name, _)| name == key);
        entry.map(|(_, node)| node)
    }

    /// Whether the values are equal, however and wherever they were written.
    pub(super) fn same(&self, other: &Self) -> bool {
        use Value::*;
        match (&self.value, &other.value) {
            (Text(a), Text(b)) | (Date(a), Date(b)) => a == b,
            (Integer(a), Integer(b)) => a == b,
            (Unsigned(a), Unsigned(b)) => a == b,
            (Float(a), Float(b)) => a == b,
            (Boolean(a), Boolean(b)) => a == b,
            (List(a, _), List(b, _)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.same(b))
            }
            (Table(a, _), Table(b, _)) => {
                let shared = |(key, a): &Entry<'a>| other.get(key).is_some_and(|b| a.same(b));
                a.len() == b.len() && a.iter().all(shared)
            }
            _ => false,
        }
    }
}

/// The file's root table.
pub(super) fn parse(text: &str) -> Result<Node<'_>, Flaw> {
    let source = Source::new(text);
    let mut builder = Builder {
        source,
        events: Vec::new().into_iter().peekable(),
        values: 0,
    };
    let (mut root, mut section) = (Node::table(0, Origin::Header), Vec::new());
    let (mut tokens, mut depth) = (Vec::new(), 0_usize);
    for token in source.lex() {
        if tokens.len() == MAX_TOKENS {
            return Err(too_many_values(token.span().start()));
        }
        tokens.push(token);
        match token.kind() {
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1);
            }
            _ => {}
        }
        if token.kind() == TokenKind::Eof || token.kind() == TokenKind::Newline && depth == 0 {
            builder.events = events(source, &tokens)?.into_iter().peekable();
            tokens.clear();
            tokens.shrink_to(256);
            builder.statement(&mut root, &mut section)?;
        }
    }
    Ok(root)
}

/// The keys, values and brackets of one statement, whose syntax is then known to be right.
fn events(source: Source, tokens: &[Token]) -> Result<Vec<Event>, Flaw> {
    use EventKind::*;
    let (mut events, mut error) = (Vec::new(), None::<ParseError>);
    let mut keep = |event: Event| match event.kind() {
        StdTableOpen | ArrayTableOpen | SimpleKey | Scalar | ArrayOpen | ArrayClose
        | InlineTableOpen | InlineTableClose => events.push(event),
        _ => {}
    };
    let mut checked = ValidateWhitespace::new(&mut keep, source);
    let mut guarded = RecursionGuard::new(&mut checked, MAX_DEPTH as u32);
    parse_document(tokens, &mut guarded, &mut error);
    error.map_or(Ok(events), |error| Err(error.into()))
}

fn too_many_values(at: usize) -> Flaw {
    let reason = format!("the file holds more than the limit of {MAX_VALUES} values; shorten it");
    Flaw::Other(at, reason)
}

fn duplicate(at: usize) -> Flaw {
    let reason = "a duplicate of an earlier key or table; keep one of them";
    Flaw::Other(at, reason.into())
}

/// Most tables and lists hold one or two values, and a `Vec` would make room for four.
fn push<T>(list: &mut Vec<T>, item: T) {
    if list.len() < 4 {
        list.reserve_exact(1);
    }
    list.push(item);
}

type Path<'a> = Vec<Cow<'a, str>>;

struct Builder<'a> {
    source: Source<'a>,
    events: Peekable<vec::IntoIter<Event>>,
    values: usize,
}

impl<'a> Builder<'a> {
    /// Adds one statement. `section` is the path in the last header.
    fn statement(&mut self, root: &mut Node<'a>, section: &mut Path<'a>) -> Result<(), Flaw> {
        let Some(&first) = self.events.peek() else {
            return Ok(());
        };
        let at = first.span().start();
        if first.kind() == EventKind::SimpleKey {
            let table = self.descend(root, section, at, Origin::Implied)?;
            return self.assign(table, at);
        }
        self.events.next();
        *section = self.path(at)?;
        let (name, parents) = section.split_last().ok_or_else(|| duplicate(at))?;
        let parent = self.descend(root, parents, at, Origin::Implied)?;
        let repeated = first.kind() == EventKind::ArrayTableOpen;
        let fresh = match repeated {
            true => Value::List(Vec::new(), Origin::Header),
            false => Value::Table(Vec::new(), Origin::Implied),
        };
        let node = self.entry(parent, name, Node { at, value: fresh })?;
        match &mut node.value {
            Value::List(tables, Origin::Header) if repeated => {
                self.count(at)?;
                push(tables, Node::table(at, Origin::Header));
            }
            Value::Table(_, origin @ Origin::Implied) if !repeated => {
                (*origin, node.at) = (Origin::Header, at);
            }
            _ => return Err(duplicate(at)),
        }
        Ok(())
    }

    fn count(&mut self, at: usize) -> Result<(), Flaw> {
        self.values += 1;
        match self.values > MAX_VALUES {
            true => Err(too_many_values(at)),
            false => Ok(()),
        }
    }

    /// The value of `key` in `table`, which is `fresh` if there was none.
    fn entry<'n>(
        &mut self,
        table: &'n mut Node<'a>,
        key: &Cow<'a, str>,
        fresh: Node<'a>,
    ) -> Result<&'n mut Node<'a>, Flaw> {
        let Value::Table(entries, _) = &mut table.value else {
            return Err(duplicate(fresh.at));
        };
        let found = entries.iter().position(|(name, _)| name == key);
        let index = found.unwrap_or(entries.len());
        if index == MAX_KEYS {
            let reason = format!("its table has more than the limit of {MAX_KEYS} keys");
            return Err(Flaw::Other(fresh.at, reason));
        } else if found.is_none() {
            self.count(fresh.at)?;
            push(entries, (key.clone(), fresh));
        }
        Ok(&mut entries[index].1)
    }

    /// The table at `path` below `node`. Missing ones are made, with this `origin`.
    fn descend<'n>(
        &mut self,
        mut node: &'n mut Node<'a>,
        path: &[Cow<'a, str>],
        at: usize,
        origin: Origin,
    ) -> Result<&'n mut Node<'a>, Flaw> {
        for key in path {
            node = self.entry(node, key, Node::table(at, origin))?;
            node = match (&node.value, origin) {
                (Value::Table(_, Origin::Implied | Origin::Dotted), _)
                | (Value::Table(_, Origin::Header), Origin::Implied) => node,
                _ => match (&mut node.value, origin) {
                    (Value::List(tables, Origin::Header), Origin::Implied) => {
                        tables.last_mut().ok_or_else(|| duplicate(at))?
                    }
                    _ => return Err(duplicate(at)),
                },
            };
        }
        Ok(node)
    }

    fn path(&mut self, at: usize) -> Result<Path<'a>, Flaw> {
        let mut path = Vec::new();
        while let Some(key) = self.events.next_if(|e| e.kind() == EventKind::SimpleKey) {
            let (mut name, mut error) = (Cow::Borrowed(""), None::<ParseError>);
            if let Some(raw) = self.source.get(key) {
                raw.decode_key(&mut name, &mut error);
            }
            error.map_or(Ok(()), Err)?;
            path.push(name);
            if path.len() > MAX_DEPTH {
                let reason = format!("a key has more than the limit of {MAX_DEPTH} parts");
                return Err(Flaw::Other(at, reason));
            }
        }
        Ok(path)
    }

    /// Adds the `key = value` that comes next to `table`.
    fn assign(&mut self, table: &mut Node<'a>, at: usize) -> Result<(), Flaw> {
        let path = self.path(at)?;
        let (name, parents) = path.split_last().ok_or_else(|| duplicate(at))?;
        let table = self.descend(table, parents, at, Origin::Dotted)?;
        if table.get(name).is_some() {
            return Err(duplicate(at));
        }
        let value = self.value(at)?;
        self.entry(table, name, value).map(drop)
    }

    fn value(&mut self, key_at: usize) -> Result<Node<'a>, Flaw> {
        let event = self.events.next();
        let event = event.ok_or_else(|| Flaw::Other(key_at, "has no value".into()))?;
        let at = event.span().start();
        let value = match event.kind() {
            EventKind::ArrayOpen => {
                let mut items = Vec::new();
                while self.next_before(EventKind::ArrayClose).is_some() {
                    self.count(at)?;
                    push(&mut items, self.value(at)?);
                }
                Value::List(items, Origin::Inline)
            }
            EventKind::InlineTableOpen => {
                let mut table = Node::table(at, Origin::Inline);
                while let Some(at) = self.next_before(EventKind::InlineTableClose) {
                    self.assign(&mut table, at)?;
                }
                table.value
            }
            _ => self.scalar(event)?,
        };
        Ok(Node { at, value })
    }

    /// Where the next item starts; or else passes the bracket that ends them.
    fn next_before(&mut self, close: EventKind) -> Option<usize> {
        match self.events.next_if(|event| event.kind() == close) {
            Some(_) => None,
            None => self.events.peek().map(|event| event.span().start()),
        }
    }

    fn scalar(&self, event: Event) -> Result<Value<'a>, Flaw> {
        let (mut text, mut error) = (Cow::Borrowed(""), None::<ParseError>);
        let raw = self.source.get(event);
        let kind = raw.map(|raw| raw.decode_scalar(&mut text, &mut error));
        error.map_or(Ok(()), Err)?;
        let digits = |c: char| c.is_ascii_digit() || "+-.eE".contains(c);
        let number = match kind {
            None | Some(ScalarKind::String) => return Ok(Value::Text(text)),
            Some(ScalarKind::DateTime) => return Ok(Value::Date(text)),
            Some(ScalarKind::Boolean(value)) => return Ok(Value::Boolean(value)),
            Some(ScalarKind::Float) => (text.parse::<f64>().ok())
                .filter(|value| !value.is_infinite() || text.contains("inf"))
                .map(Value::Float),
            Some(ScalarKind::Integer(radix)) => (i64::from_str_radix(&text, radix.value()).ok())
                .map(Value::Integer)
                .or(u64::from_str_radix(&text, radix.value())
                    .ok()
                    .map(Value::Unsigned)),
        };
        let at = event.span().start();
        number.ok_or_else(|| match text.chars().all(digits) {
            true => Flaw::Other(at, "the number is too large".into()),
            false => Flaw::Syntax(at, ParseError::new("invalid number")),
        })
    }
}
