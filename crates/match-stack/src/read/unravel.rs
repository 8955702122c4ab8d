//! From statements to a deterministic chart: a copy of the program, and its mirror image (section 6.2).

use std::collections::BTreeMap;

use match_source::{Located, Span};

use super::{MAX_ERRORS, ReadErrorKind};
use crate::chart::{Arrow, Point};
use crate::live::Live;
use crate::{Chart, Condition, Expression, Origin, PointId, Symbol, VariableId};

type Uses<'a> = &'a [(VariableId, Span)];

#[derive(Clone, Copy)]
pub(super) struct NodeId(usize);

/// One passage of a statement, forwards or backwards.
#[derive(Clone, Copy)]
enum Node {
    Reserved,
    /// Control only moves on.
    Silent(NodeId),
    Resolved(Arrow),
}

/// A place between two statements.
pub(super) struct Position {
    /// Where control goes forwards: the next statement defines this node.
    here: NodeId,
    /// Where it goes on failure.
    back: NodeId,
    live: Live,
}

impl Position {
    pub(super) fn here(&self) -> NodeId {
        self.here
    }
}

struct Label {
    condition: Condition,
    body: NodeId,
    /// Reserved for undoing the `go_to`.
    come_from: NodeId,
    live: Live,
    span: Span,
}

#[derive(Default)]
pub(super) struct Unraveller<'s> {
    nodes: Vec<Node>,
    symbols: Vec<(Symbol, Box<[NodeId]>, Option<Origin>)>,
    names: Vec<String>,
    labels: BTreeMap<&'s str, Label>,
    jumps: BTreeMap<&'s str, (Position, Span)>,
    errors: Vec<Located<ReadErrorKind>>,
}

impl<'s> Unraveller<'s> {
    pub(super) fn variable(&mut self, name: &str) -> VariableId {
        self.names.push(name.to_owned());
        VariableId(self.names.len() as u32 - 1)
    }

    pub(super) fn report(&mut self, error: ReadErrorKind, span: Span) {
        if self.errors.len() < MAX_ERRORS {
            self.errors.push(Located::new(error, span));
        }
    }

    pub(super) fn take_errors(&mut self) -> Vec<Located<ReadErrorKind>> {
        std::mem::take(&mut self.errors)
    }

    fn add(&mut self, node: Node) -> NodeId {
        self.nodes.push(node);
        NodeId(self.nodes.len() - 1)
    }

    fn point(&mut self, symbol: Symbol, successors: &[NodeId], origin: Option<Origin>) -> Node {
        self.symbols.push((symbol, successors.into(), origin));
        Node::Resolved(Arrow { to: PointId::at(self.symbols.len() - 1), silent: 0 })
    }

    fn forwards(
        &mut self,
        at: &mut Position,
        symbol: Symbol,
        next: &[NodeId],
        span: Span,
        uses: Uses,
    ) {
        if let Err((variable, misuse)) = at.live.pass(&symbol, &self.names) {
            let mut places = uses.iter().filter(|(used, _)| *used == variable);
            // Of `enter v := v`, the second is at fault.
            let place = match symbol {
                Symbol::Enter(..) => places.next_back(),
                _ => places.next(),
            };
            self.report(ReadErrorKind::Variable(misuse), place.map_or(span, |&(_, place)| place));
        }
        self.nodes[at.here.0] = self.point(symbol, next, Some(Origin { span, backwards: false }));
    }

    fn backwards(&mut self, symbol: Symbol, next: &[NodeId], span: Span) -> NodeId {
        let node = self.point(symbol, next, Some(Origin { span, backwards: true }));
        self.add(node)
    }

    pub(super) fn no_result(&mut self) -> NodeId {
        let node = self.point(Symbol::NoResult, &[], None);
        self.add(node)
    }

    pub(super) fn start(&mut self) -> Position {
        Position { here: self.add(Node::Reserved), back: self.no_result(), live: Live::default() }
    }

    pub(super) fn reversible(
        &mut self,
        at: &mut Position,
        [does, undoes]: [Option<Symbol>; 2],
        span: Span,
        uses: Uses,
    ) {
        let next = self.add(Node::Reserved);
        match does {
            Some(symbol) => self.forwards(at, symbol, &[next], span, uses),
            None => self.nodes[at.here.0] = Node::Silent(next),
        }
        at.here = next;
        at.back = match undoes {
            Some(symbol) => self.backwards(symbol, &[at.back], span),
            None => self.add(Node::Silent(at.back)),
        };
    }

    /// Gives the position of the `then` branch, and moves `at` to the other.
    pub(super) fn test(
        &mut self,
        at: &mut Position,
        test: Symbol,
        span: Span,
        uses: Uses,
    ) -> Position {
        let [then, otherwise] = [(); 2].map(|()| self.add(Node::Reserved));
        self.forwards(at, test, &[then, otherwise], span, uses);
        (at.here, at.back) = (otherwise, self.add(Node::Silent(at.back)));
        Position { here: then, back: at.back, live: at.live.clone() }
    }

    /// Gives the position of the first alternative, and moves `at` to the second.
    pub(super) fn choose(&mut self, at: &mut Position) -> Position {
        let [first, second] = [(); 2].map(|()| self.add(Node::Reserved));
        self.nodes[at.here.0] = Node::Silent(first);
        (at.here, at.back) = (second, self.add(Node::Silent(at.back)));
        Position { here: first, back: self.add(Node::Silent(second)), live: at.live.clone() }
    }

    pub(super) fn result(&mut self, mut at: Position, value: Expression, span: Span, uses: Uses) {
        let back = at.back;
        self.forwards(&mut at, Symbol::Result(value), &[back], span, uses);
    }

    pub(super) fn failure(&mut self, at: &Position) {
        self.nodes[at.here.0] = Node::Silent(at.back);
    }

    pub(super) fn label(
        &mut self,
        at: &mut Position,
        condition: Condition,
        (name, name_span): (&'s str, Span),
        span: Span,
        uses: Uses,
    ) {
        let [body, come_from] = [(); 2].map(|()| self.add(Node::Reserved));
        self.forwards(at, Symbol::Expect(condition.clone(), true), &[body], span, uses);
        at.here = body;
        at.back = self.backwards(Symbol::Test(condition.clone()), &[at.back, come_from], span);
        if let Some(first) = self.labels.get(name) {
            return self
                .report(ReadErrorKind::DuplicateLabel(name.to_owned(), first.span), name_span);
        }
        let live = at.live.clone();
        self.labels.insert(name, Label { condition, body, come_from, live, span: name_span });
    }

    pub(super) fn go_to(&mut self, at: Position, name: &'s str, span: Span) {
        match self.jumps.get(name) {
            Some(&(_, first)) => {
                self.report(ReadErrorKind::DuplicateGoTo(name.to_owned(), first), span)
            }
            None => _ = self.jumps.insert(name, (at, span)),
        }
    }

    /// Ties each `go_to` to its label, in both directions.
    pub(super) fn join_labels(&mut self) {
        for (name, (at, span)) in std::mem::take(&mut self.jumps) {
            let Some(label) = self.labels.remove(name) else {
                self.report(ReadErrorKind::UnknownLabel(name.to_owned()), span);
                continue;
            };
            if let Err(misuse) = at.live.join(&label.live, &self.names) {
                self.report(ReadErrorKind::Variable(misuse), span);
            }
            let (expect, origin) =
                (Symbol::Expect(label.condition, false), Origin { span, backwards: false });
            self.nodes[at.here.0] = self.point(expect, &[label.body], Some(origin));
            self.nodes[label.come_from.0] = Node::Silent(at.back);
        }
        for (name, label) in std::mem::take(&mut self.labels) {
            self.report(ReadErrorKind::UnusedLabel(name.to_owned()), label.span);
        }
    }

    /// The chart of a program that has no errors.
    pub(super) fn finish(mut self, entry: NodeId) -> Chart {
        let points = self.symbols.into_iter().map(|(symbol, successors, origin)| {
            let arrows = successors.iter().map(|&node| resolve(&mut self.nodes, node)).collect();
            Point { symbol, arrows, origin, live: None }
        });
        let points = points.collect();
        Chart { points, entry: resolve(&mut self.nodes, entry), names: self.names }
            .with_live_variables()
            .expect("a mirror image keeps the rules that its original keeps")
    }
}

/// The first symbol from `node` on. There is one, since every loop has a label, and a label has a symbol.
fn resolve(nodes: &mut [Node], mut node: NodeId) -> Arrow {
    let mut passed = Vec::new();
    let mut arrow = loop {
        match nodes[node.0] {
            Node::Resolved(arrow) => break arrow,
            Node::Silent(next) => passed.push(std::mem::replace(&mut node, next)),
            Node::Reserved => unreachable!("every sequence ends in a statement"),
        }
    };
    for node in passed.into_iter().rev() {
        arrow.silent += 1;
        nodes[node.0] = Node::Resolved(arrow);
    }
    arrow
}
