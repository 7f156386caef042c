//! GraphML, as the Topology Zoo and NetworkX write it.

use encoding_rs::Encoding;
use roxmltree::{Document, Node};
use rustc_hash::FxHashMap;
use testbed_model::InputError;

use super::element::Element;
use super::topology::Topology;
use crate::read::limits;

pub fn recognises(text: &str) -> bool {
    text.trim_start().starts_with('<')
}

/// The encoding in `<?xml version="1.0" encoding="..."?>`, where that line is readable as ASCII.
pub fn declared_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?;
    let after = str::from_utf8(declaration).ok()?.split_once("encoding")?.1;
    let encoding = Encoding::for_label(after.split(['"', '\'']).nth(1)?.as_bytes())?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    Some(encoding.output_encoding())
}

pub fn parse(text: &str) -> Result<Topology, InputError> {
    check_depth(text)?;
    let trimmed = text.trim_start();
    let blank_lines = text[..text.len() - trimmed.len()].matches('\n').count() as u64;
    let document = Document::parse(trimmed).map_err(|error| {
        malformed(&error.to_string()).at_line(u64::from(error.pos().row) + blank_lines)
    })?;
    let root = document.root_element();
    let graphs: Vec<Node> = root.descendants().filter(|node| is(node, "graph")).collect();
    let &[graph] = &graphs[..] else {
        return Err(malformed(&format!("it has {} <graph> elements", graphs.len())));
    };
    if graph.children().any(|node| is(&node, "hyperedge")) {
        return Err(malformed("it has a <hyperedge>"));
    }
    let keys = || root.children().filter(|node| is(node, "key"));
    let names: FxHashMap<&str, &str> = keys()
        .filter_map(|key| Some((key.attribute("id")?, key.attribute("attr.name")?)))
        .collect();
    let defaults = |kind| -> Vec<(&str, String)> {
        let applies = |key: &Node| key.attribute("for").is_none_or(|to| to == kind || to == "all");
        let default = |key: Node| Some(content(key.children().find(|node| is(node, "default"))?));
        let named = keys()
            .filter(applies)
            .filter_map(|key| Some((key.attribute("attr.name")?, default(key)?)));
        named.take(limits::NESTING).collect()
    };
    let elements = |kind| {
        let (defaults, mut line, mut counted) = (defaults(kind), 1 + blank_lines, 0);
        let element = |node: Node| {
            line += trimmed[counted..node.range().start].matches('\n').count() as u64;
            counted = node.range().start;
            let mut element = Element::at_line(line);
            node.attributes().for_each(|given| element.set(given.name(), given.value()));
            for data in node.children().filter(|child| is(child, "data")) {
                let key = data.attribute("key").unwrap_or_default();
                element.set(names.get(key).unwrap_or(&key), &content(data));
            }
            defaults.iter().for_each(|(name, value)| element.set(name, value));
            element
        };
        graph.children().filter(|node| is(node, kind)).map(element).collect()
    };
    let directed = graph.attribute("edgedefault") == Some("directed");
    let against_default =
        |node: Node| node.attribute("directed").is_some_and(|own| (own == "true") != directed);
    if graph.children().any(against_default) {
        return Err(malformed("it mixes directed and undirected edges"));
    }
    Ok(Topology { directed, bare_unit: None, nodes: elements("node"), links: elements("edge") })
}

fn is(node: &Node, name: &str) -> bool {
    node.is_element() && node.tag_name().name() == name
}

fn content(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|text| text.text()).collect()
}

/// The XML parser recurses, so depth is bounded before it starts.
fn check_depth(text: &str) -> Result<(), InputError> {
    let (mut depth, mut rest) = (0usize, text);
    while let Some((_, tag)) = rest.split_once('<') {
        let enclosures = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>"), ("!", ">")];
        if let Some((start, end)) = enclosures.iter().find(|(start, _)| tag.starts_with(start)) {
            rest = tag[start.len()..].split_once(end).map_or("", |(_, rest)| rest);
            continue;
        }
        let mut quote = None;
        let end = tag.find(|c| {
            match quote {
                None if c == '"' || c == '\'' => quote = Some(c),
                Some(open) if c == open => quote = None,
                _ => {}
            }
            c == '>' && quote.is_none()
        });
        let inside;
        (inside, rest) = tag.split_at(end.unwrap_or(tag.len()));
        if inside.starts_with('/') {
            depth = depth.saturating_sub(1);
        } else if !inside.ends_with('/') {
            depth += 1;
        }
        if depth > limits::NESTING {
            return Err(malformed(&format!("elements nest deeper than {}", limits::NESTING)));
        }
    }
    Ok(())
}

fn malformed(problem: &str) -> InputError {
    InputError::new(format!("cannot read this as GraphML: {problem}"))
        .cure("give one complete <graph> of <node> and <edge> elements")
}
