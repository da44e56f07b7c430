//! YAML as a tree of text. Tags are ignored, and an alias shares its node, so none can swell the tree.

use std::collections::HashMap;
use std::rc::Rc;

use yaml_rust2::parser::{Event, Parser};

use crate::{Fault, limits};

#[derive(Debug)]
pub(super) enum Node {
    Text(String),
    List(Vec<Rc<Node>>),
    /// Keys and values in turn.
    Map(Vec<Rc<Node>>),
}

impl Node {
    pub fn parse(text: &str) -> Result<Rc<Self>, Fault> {
        let damaged = |cause: &dyn ToString| {
            Fault::damaged(
                "astropy",
                format!("its YAML header is not valid ({})", cause.to_string()),
            )
        };
        Fault::unless_within("bytes in its header", text.len(), limits::HEADER_BYTES)?;
        let mut parser = Parser::new_from_str(text);
        // Each anchored node with its height, which an alias must not take past the limit either.
        let mut anchors = HashMap::<usize, (Rc<Self>, usize)>::new();
        let mut open = Vec::<(usize, Vec<Rc<Self>>, usize)>::new();
        loop {
            let (anchor, node, height) =
                match parser.next_token().map_err(|error| damaged(&error))?.0 {
                    Event::Scalar(text, _, anchor, _) => (anchor, Rc::new(Self::Text(text)), 0),
                    Event::Alias(anchor) => {
                        let (node, height) = anchors
                            .get(&anchor)
                            .ok_or_else(|| damaged(&"an alias holds itself"))?;
                        (0, node.clone(), *height)
                    }
                    Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                        open.push((anchor, Vec::new(), 0));
                        Fault::unless_within("levels of nesting", open.len(), limits::NESTING)?;
                        continue;
                    }
                    end @ (Event::SequenceEnd | Event::MappingEnd) => {
                        let (anchor, children, height) = open.pop().unwrap_or_default();
                        let node = if end == Event::MappingEnd {
                            Self::Map(children)
                        } else {
                            Self::List(children)
                        };
                        (anchor, Rc::new(node), height + 1)
                    }
                    Event::StreamEnd => return Ok(Rc::new(Self::Map(Vec::new()))),
                    _ => continue,
                };
            Fault::unless_within("levels of nesting", height, limits::NESTING)?;
            if anchor > 0 {
                anchors.insert(anchor, (node.clone(), height));
            }
            let Some((_, siblings, tallest)) = open.last_mut() else {
                return Ok(node);
            };
            siblings.push(node);
            *tallest = height.max(*tallest);
        }
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn items(&self) -> &[Rc<Self>] {
        match self {
            Self::List(items) => items,
            _ => &[],
        }
    }

    /// Of a map, or of an ordered one, which is a list of maps with one entry each.
    pub fn entries(&self) -> impl Iterator<Item = (&str, &Self)> {
        fn pairs(node: &Node) -> &[[Rc<Node>; 2]] {
            match node {
                Node::Map(children) => children.as_chunks().0,
                _ => &[],
            }
        }
        let all = pairs(self)
            .iter()
            .chain(self.items().iter().filter_map(|item| pairs(item).first()));
        all.filter_map(|[key, value]| Some((key.text()?, &**value)))
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries()
            .find(|(other, _)| *other == key)
            .map(|(_, value)| value)
    }
}
