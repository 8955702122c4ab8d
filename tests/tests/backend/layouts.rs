//! Layouts and hooks, ready-made and foreign.

use std::cell::Cell;

use match_codegen::cranelift::codegen::ir::{InstBuilder, MemFlagsData, Type, Value, types};
use match_codegen::{
    CLayout, CRepresentation, Emitter, Error, Feature, Hooks, Layout, OcamlLayout, Operand,
    Scrutinee,
};
use match_core::{ArmId, Constructor, TypeId};

use crate::host::{Function, address, first_word, program};

struct Wide(Type);

impl CRepresentation for Wide {
    fn tag_type(&self, _: TypeId) -> Option<Type> {
        Some(self.0)
    }
}

#[test]
fn rust_tagged_unions() {
    macro_rules! check {
        ($tag:ident, $ty:expr) => {{
            #[repr(C, $tag)]
            #[allow(dead_code)]
            enum Shape {
                Dot,
                Line(u8, u32),
                Mixed(u16, Inner, f64, u8),
            }
            #[repr(C, $tag)]
            #[allow(dead_code)]
            enum Inner {
                Small(u8),
                Large(u128),
            }
            let (program, graph) = program(
                "type inner = Small of u8 | Large of u128
                 type shape = Dot | Line of u8 * u32 | Mixed of u16 * inner * float * u8
                 let f = function Dot -> 0 | Line (1, n) -> 1 | Mixed (_, Small n, 2.5, _) -> 2 | Mixed (a, Large 0x10000000000000000, _, b) -> 3",
            );
            let function = Function::new(&graph, program.types(), &CLayout::new(Wide($ty)), &mut (), first_word).unwrap();
            let values = [Shape::Dot, Shape::Line(1, 7), Shape::Line(2, 7), Shape::Mixed(0, Inner::Small(9), 2.5, 0), Shape::Mixed(3, Inner::Large(1 << 64), 0.0, 4)];
            assert_eq!(values.each_ref().map(|value| function.call(address(value), 0)), [0, 701, -1, 902, 703]);
        }};
    }
    check!(u8, types::I8);
    check!(u16, types::I16);
    check!(u32, types::I32);
}

struct NullOptions;

impl CRepresentation for NullOptions {
    fn is_nullable(&self, _: TypeId) -> bool {
        true
    }
}

#[repr(C)]
struct Link(i64, *const Link);

fn linked(items: &[i64]) -> Vec<Link> {
    let mut links: Vec<_> = items.iter().map(|&item| Link(item, std::ptr::null())).collect();
    (1..links.len()).for_each(|index| links[index - 1].1 = &raw const links[index]);
    links
}

#[test]
fn null_pointers_and_a_tuple_that_is_never_allocated() {
    let fields = |_: &mut match_codegen::cranelift::frontend::FunctionBuilder<'_>,
                  words: &[Value]| {
        Scrutinee::Fields(words.iter().map(|&word| word.into()).collect())
    };
    let (lists, graph) = program(
        "let f : int list * int list -> int = function [a], [] -> 0 | x, x -> 1 | _ :: b :: _, _ -> 2",
    );
    let function =
        Function::new(&graph, lists.types(), &CLayout::new(NullOptions), &mut (), fields).unwrap();
    let long: Vec<_> = (0..1_000_000).collect();
    let (one, first, second, third) =
        (linked(&[5]), linked(&long), linked(&long), linked(&long[..999_999]));
    assert_eq!(function.call(address(&one[0]), 0), 500);
    assert_eq!(
        function.call(address(&first[0]), address(&second[0])),
        100 * address(&first[0]) as i64 + 1
    );
    assert_eq!(function.call(address(&first[0]), address(&third[0])), 102);
    assert_eq!(function.call(0, address(&one[0])), -1);

    let (whole, graph) = program("let f : int * int -> int = function (1, _) as pair -> 0");
    assert!(matches!(
        Function::new(&graph, whole.types(), &CLayout::new(()), &mut (), fields),
        Err(Error::Unsupported(Feature::WholeScrutinee))
    ));
}

#[test]
fn a_type_that_holds_itself_in_place_is_refused() {
    let (program, graph) = program("type t = A | B of t * t let f = function B (A, _) -> 0");
    assert!(matches!(
        Function::new(&graph, program.types(), &CLayout::new(()), &mut (), first_word),
        Err(Error::TypeTooLarge(_))
    ));
}

/// OCaml blocks, each a header and its fields.
#[derive(Default)]
struct Heap(Vec<Vec<u64>>);

impl Heap {
    fn block(&mut self, tag: u64, fields: &[u64]) -> u64 {
        self.0.push([&[(fields.len() as u64) << 10 | tag], fields].concat());
        address(&self.0[self.0.len() - 1][1..])
    }

    fn string(&mut self, text: &str) -> u64 {
        let mut bytes = text.as_bytes().to_vec();
        bytes.resize((text.len() + 1).next_multiple_of(8) - 1, 0);
        bytes.push((bytes.len() - text.len()) as u8);
        self.block(
            252,
            &bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect::<Vec<_>>(),
        )
    }
}

#[test]
fn ocaml_words_and_blocks() {
    let (program, graph) = program(
        r#"type t = A | S of string | B | P of t * t | F of float array | N of int | C
           let f = function B -> 0 | S "abcdefgh" -> 1 | S "ab" ^ _ -> 2 | F [| ..; 1.5 |] -> 3 | N (-3) -> 4 | P ((A | C), N _) -> 5 | P (x, x) -> 6 | C -> 7"#,
    );
    struct NoBindings;
    impl Hooks for NoBindings {
        fn uses_binding(&self, _: ArmId, _: match_core::Slot) -> bool {
            false
        }
    }
    let function = Function::new(
        &graph,
        program.types(),
        &OcamlLayout::new(&|_| false),
        &mut NoBindings,
        first_word,
    )
    .unwrap();
    let (mut heap, [a, b, c]) = (Heap::default(), [1, 3, 5]);
    let mut string = |text| [heap.string(text)].map(|text| heap.block(0, &[text]))[0];
    let [long, longer, short, other] = ["abcdefgh", "abcdefghi", "a", "abcdefghi"].map(&mut string);
    let [floats, nan] = [1.5, f64::NAN].map(|last| {
        [heap.block(254, &[0, f64::to_bits(last)])].map(|array| heap.block(2, &[array]))[0]
    });
    let number = heap.block(3, &[-5_i64 as u64]);
    // Nested on the left, so that the comparison's work list leaves the stack frame.
    let [deep, as_deep, shallower] = [(50_000, longer), (50_000, other), (49_999, other)]
        .map(|(depth, leaf)| (0..depth).fold(leaf, |left, _| heap.block(1, &[left, floats])));
    let pairs =
        [[c, number], [b, number], [deep, as_deep], [deep, shallower], [nan, nan], [long, longer]]
            .map(|pair| heap.block(1, &pair));
    assert_eq!(
        [a, b, c, long, longer, short, floats, nan, number].map(|value| function.call(value, 0)),
        [-1, 0, 7, 1, 2, -1, 3, -1, 4]
    );
    assert_eq!(pairs.map(|value| function.call(value, 0)), [5, -1, 6, -1, -1, -1]);
}

/// A constructor in a pointer's low three bits, and a word for each field. It counts the loads of each cell.
struct PointerBits;

/// The fields, and how often each has been loaded.
#[repr(C)]
#[derive(Default)]
struct Block([Cell<u64>; 2], [Cell<u64>; 2]);

impl Layout for PointerBits {
    fn tag(&self, cx: &mut Emitter<'_, '_>, value: &Operand, ty: TypeId) -> Result<Value, Error> {
        Ok(cx.ins().band_imm_u(value.part(0, ty)?, 7))
    }

    fn field(
        &self,
        cx: &mut Emitter<'_, '_>,
        value: &Operand,
        ty: TypeId,
        constructor: Constructor,
        index: u32,
    ) -> Result<Operand, Error> {
        let (pointer, offset) =
            (value.part(0, ty)?, 8 * index as i32 - constructor.number() as i32);
        let loads = cx.load(types::I64, pointer, offset + 16);
        let loads = cx.ins().iadd_imm_u(loads, 1);
        cx.ins().store(MemFlagsData::new(), loads, pointer, offset + 16);
        Ok(cx.load(types::I64, pointer, offset).into())
    }
}

#[test]
fn tags_in_pointer_bits_and_each_field_loaded_once() {
    let (program, graph) = program(
        "type t = Z | One | Pair of t * t
         let f = function Pair (Pair (Z, x), One) -> 0 | Pair (Pair (_, Z), Pair (x, _)) -> 1 | Pair (_, Pair (Z, Z)) -> 2 | Pair (Pair (_, x), _) -> 3 | _ -> 4",
    );
    let function =
        Function::new(&graph, program.types(), &PointerBits, &mut (), first_word).unwrap();
    // A side is Z, One, or a pair of those two.
    for (left, right) in (0..6).flat_map(|left| (0..6).map(move |right| (left, right))) {
        let blocks: [Block; 3] = Default::default();
        let store = |block: &Block, fields: [u64; 2]| {
            (block.0[0].set(fields[0]), block.0[1].set(fields[1]), address(block) + 2).2
        };
        let side =
            |block, side: u64| if side < 2 { side } else { store(block, [side / 2 - 1, side % 2]) };
        let root = store(&blocks[0], [side(&blocks[1], left), side(&blocks[2], right)]);
        let expected = match (left, right) {
            (2 | 3, 1) => 100 * (left % 2),
            (2 | 4, 2..) => 1 + 100 * (right / 2 - 1),
            (_, 2) => 2,
            (2.., _) => 3 + 100 * (left % 2),
            _ => 4,
        };
        assert_eq!(function.call(root, 0), expected as i64);
        assert!(
            blocks.iter().flat_map(|block| &block.1).all(|loads| loads.get() <= 1),
            "{left} {right}"
        );
        // No arm looks at the second field on the right unless the first is Z.
        assert!(right < 4 || blocks[2].1[1].get() == 0, "{left} {right}");
    }
}

/// A guard that empties the matched reference, and fails.
struct Emptying;

impl Hooks for Emptying {
    fn guard(&mut self, cx: &mut Emitter<'_, '_>, _: ArmId, _: &[Operand]) -> Result<Value, Error> {
        let entry = cx.builder().func.layout.entry_block().unwrap();
        let (cell, zero) = (cx.builder().block_params(entry)[0], cx.ins().iconst(types::I64, 0));
        cx.ins().store(MemFlagsData::new(), zero, cell, 0);
        Ok(zero)
    }
}

#[test]
fn a_guard_that_mutates_leads_to_no_load_under_a_stale_tag() {
    let (program, graph) = program(
        r#"external g : unit -> bool = "g"
           let f : int option ref -> int = function { contents = None } -> 0 | _ when g () -> 1 | { contents = Some n } -> 2"#,
    );
    let function = Function::new(
        &graph,
        program.types(),
        &CLayout::new(NullOptions),
        &mut Emptying,
        first_word,
    )
    .unwrap();
    let cell = Cell::new(address(&7_i64));
    assert_eq!((function.call(address(&cell), 0), cell.get()), (-1, 0));
}
