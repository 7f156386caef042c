//! The Graph Modelling Language, as the Topology Zoo, Shadow and NetworkX write it.

use testbed_model::InputError;

use super::element::Element;
use super::topology::Topology;
use crate::read::limits;
use crate::read::notes::excerpt;

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Quoted(&'a str),
}

struct Tokens<'a> {
    rest: &'a str,
    line: u64,
}

impl<'a> Tokens<'a> {
    fn take(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        self.line += taken.matches('\n').count() as u64;
        self.rest = rest;
        taken
    }

    fn until(&self, ends: impl Fn(char) -> bool) -> usize {
        self.rest.find(ends).unwrap_or(self.rest.len())
    }

    fn next(&mut self) -> Result<Option<Token<'a>>, InputError> {
        loop {
            self.take(self.until(|c| !c.is_whitespace()));
            if !self.rest.starts_with('#') {
                break;
            }
            self.take(self.until(|c| c == '\n'));
        }
        Ok(Some(match self.rest.bytes().next() {
            None => return Ok(None),
            Some(b'[' | b']') => {
                if self.take(1) == "[" {
                    Token::Open
                } else {
                    Token::Close
                }
            }
            Some(b'"') => {
                let length = self.rest[1..].find('"');
                let length =
                    length.ok_or_else(|| self.error("a quotation mark is never closed"))?;
                Token::Quoted(&self.take(length + 2)[1..=length])
            }
            Some(_) => {
                Token::Word(self.take(self.until(|c| c.is_whitespace() || "[]\"".contains(c))))
            }
        }))
    }

    fn error(&self, problem: &str) -> InputError {
        InputError::new(format!("not valid GML: {problem}"))
            .at_line(self.line)
            .cure("GML is `key value` pairs, where a value is a number, \"text\" or [ more pairs ]")
    }
}

/// Whether `graph [` opens something near the top.
pub fn recognises(text: &str) -> bool {
    let mut tokens = Tokens { rest: text, line: 1 };
    let top: Vec<Token> = std::iter::from_fn(|| tokens.next().ok().flatten()).take(64).collect();
    top.windows(2).any(
        |pair| matches!(pair, [Token::Word(key), Token::Open] if key.eq_ignore_ascii_case("graph")),
    )
}

pub fn parse(text: &str) -> Result<Topology, InputError> {
    let mut tokens = Tokens { rest: text, line: 1 };
    let (mut topology, mut open, mut graphs) = (Topology::default(), Vec::<String>::new(), 0);
    let mut element = Element::default();
    let mut has_unquoted_latency = false;
    while let Some(token) = tokens.next()? {
        let key = match token {
            Token::Word(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => key,
            Token::Close => {
                match (open.pop().as_deref(), &open[..]) {
                    (None, _) => return Err(tokens.error("`]` closes nothing")),
                    (Some("node"), [top]) if top == "graph" => {
                        topology.nodes.push(std::mem::take(&mut element))
                    }
                    (Some("edge"), [top]) if top == "graph" => {
                        topology.links.push(std::mem::take(&mut element))
                    }
                    _ => {}
                }
                continue;
            }
            _ => return Err(tokens.error("a value has no key")),
        };
        match (tokens.next()?, open.len()) {
            (Some(Token::Open), limits::NESTING..) => {
                return Err(tokens.error(&format!("brackets nest deeper than {}", limits::NESTING)));
            }
            (Some(Token::Open), depth) => {
                open.push(key.to_lowercase());
                graphs += usize::from(open == ["graph"]);
                if graphs > 1 {
                    return Err(tokens.error("a second graph begins"));
                }
                if depth == 1 {
                    element = Element::at_line(tokens.line);
                }
            }
            (Some(Token::Word(value)), 1) if key.eq_ignore_ascii_case("directed") => {
                topology.directed = value != "0";
            }
            (Some(token @ (Token::Word(value) | Token::Quoted(value))), 2) => {
                let is_shadow_s = key == "latency" && matches!(token, Token::Quoted(_));
                has_unquoted_latency |= !is_shadow_s
                    && ["latency", "delay"].iter().any(|name| key.eq_ignore_ascii_case(name));
                element.set(key, &unescape(value))
            }
            (Some(Token::Word(_) | Token::Quoted(_)), _) => {}
            _ => return Err(tokens.error(&format!("`{}` has no value", excerpt(key)))),
        }
    }
    // Shadow's specification makes `latency "2"` two seconds. Other tools mean other units.
    let is_shadow = topology.links.iter().any(|link| link.get(&["packetloss"]).is_some())
        || topology.nodes.iter().any(|node| node.get(&["hostbandwidthup"]).is_some());
    topology.bare_unit = (is_shadow && !has_unquoted_latency).then_some(1.0);
    match open.last() {
        Some(key) => Err(tokens.error(&format!("the file ends inside `{}`", excerpt(key)))),
        None => Ok(topology),
    }
}

/// GML writes what is not ASCII as `&#227;`.
fn unescape(text: &str) -> String {
    let character = |name: &str| match name {
        "amp" => Some('&'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        "lt" => Some('<'),
        "gt" => Some('>'),
        _ => char::from_u32(match name.strip_prefix("#x") {
            Some(hexadecimal) => u32::from_str_radix(hexadecimal, 16).ok()?,
            None => name.strip_prefix('#')?.parse().ok()?,
        }),
    };
    let mut pieces = text.split('&');
    let start = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(start, |mut text, piece| {
        let entity = piece.split_once(';').and_then(|(name, rest)| Some((character(name)?, rest)));
        let (first, rest) = entity.unwrap_or(('&', piece));
        text.push(first);
        text + rest
    })
}
