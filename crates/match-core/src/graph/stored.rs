//! The stored form of a graph.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Graph, Node};
use crate::{Error, NodeId, Vocabulary};

/// Raised for any change to the stored form; every earlier one must stay readable.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(try_from = "u32")]
struct Format(u32);

impl TryFrom<u32> for Format {
    type Error = Error;

    fn try_from(format: u32) -> Result<Self, Error> {
        if format == FORMAT { Ok(Self(format)) } else { Err(Error::UnknownFormat(format)) }
    }
}

#[derive(Serialize, Deserialize)]
struct Stored<'a> {
    format: Format,
    vocabulary: Arc<Vocabulary>,
    slots: Cow<'a, [u32]>,
    nodes: Cow<'a, [Node]>,
    root: NodeId,
    optimal: Option<bool>,
}

impl Serialize for Graph {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (slots, nodes) = (Cow::from(&self.slots), Cow::from(&self.nodes));
        Stored {
            format: Format(FORMAT),
            vocabulary: Arc::clone(&self.vocabulary),
            slots,
            nodes,
            root: self.root(),
            optimal: self.optimal,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Graph {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = Stored::deserialize(deserializer)?;
        let graph = Self::from_parts(
            stored.vocabulary,
            stored.slots.into_owned(),
            stored.nodes.into_owned(),
            stored.root,
        );
        Ok(Self { optimal: stored.optimal, ..graph.map_err(serde::de::Error::custom)? })
    }
}
