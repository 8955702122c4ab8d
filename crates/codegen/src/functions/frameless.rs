//! Takes the unused frame off small x86-64 functions.
//!
//! Cranelift saves and restores `rbp` in every x86-64 function, which is a third of the time of a
//! table lookup. A function that calls nothing and keeps nothing on the stack can do without.

use cranelift_codegen::CompiledCode;
use cranelift_codegen::ir::{Function, Opcode, SourceLoc};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use target_lexicon::Architecture;

use super::x86::TRAP;

/// `push rbp; mov rbp, rsp`, and a no-op of the same length.
const PROLOGUE: [u8; 4] = [0x55, 0x48, 0x89, 0xE5];
const NO_PROLOGUE: [u8; 4] = [0x0F, 0x1F, 0x40, 0x00];
/// `mov rsp, rbp; pop rbp; ret`, and a bare `ret` padded with traps.
const EPILOGUE: [u8; 5] = [0x48, 0x89, 0xEC, 0x5D, 0xC3];
const NO_EPILOGUE: [u8; 5] = [0xC3, TRAP, TRAP, TRAP, TRAP];
const ARGUMENT_REGISTERS: u32 = 6;

/// If the function may do without a frame, tags its returns so that their code can be found, and says so.
pub(super) fn tag_returns(function: &mut Function, isa: &dyn TargetIsa) -> bool {
    let signature = &function.signature;
    let is_in_registers = signature
        .params
        .iter()
        .map(|parameter| parameter.value_type.bytes().div_ceil(8))
        .sum::<u32>()
        <= ARGUMENT_REGISTERS
        && signature
            .params
            .iter()
            .all(|parameter| parameter.purpose == cranelift_codegen::ir::ArgumentPurpose::Normal)
        && signature.returns.len() <= 1;
    let is_plain = signature.call_conv == CallConv::SystemV
        && is_in_registers
        && function.stack_limit.is_none()
        && function.srclocs.is_empty();
    if isa.triple().architecture != Architecture::X86_64 || !is_plain {
        return false;
    }
    let mut returns = Vec::new();
    for instruction in function.layout.blocks().flat_map(|block| function.layout.block_insts(block))
    {
        match function.dfg.insts[instruction].opcode() {
            Opcode::Return => returns.push(instruction),
            Opcode::GetFramePointer
            | Opcode::GetStackPointer
            | Opcode::GetReturnAddress
            | Opcode::StackSwitch
            | Opcode::TlsValue => return false,
            opcode if opcode.is_call() => return false,
            _ => {}
        }
    }
    returns.into_iter().for_each(|instruction| function.set_srcloc(instruction, SourceLoc::new(0)));
    true
}

/// The code without its frame; `None` unless it is certain that the frame is unused and every epilogue is found.
pub(super) fn without_frame(code: &CompiledCode) -> Option<Vec<u8>> {
    let (buffer, bytes) = (&code.buffer, code.buffer.data());
    if buffer.frame_layout()?.frame_to_fp_offset != 0
        || buffer.call_sites().next().is_some()
        || !bytes.starts_with(&PROLOGUE)
    {
        return None;
    }
    let tagged = buffer
        .get_srclocs_sorted()
        .iter()
        .filter(|place| !place.loc.is_default())
        .map(|place| place.start as usize..place.end as usize);
    let ends: Vec<_> = tagged
        .filter(|place| bytes[place.clone()].ends_with(&EPILOGUE))
        .map(|place| place.end)
        .collect();
    // Anything else that looks like an epilogue could be one that was missed.
    if bytes.windows(EPILOGUE.len()).filter(|window| *window == EPILOGUE).count() != ends.len() {
        return None;
    }
    let mut bytes = bytes.to_vec();
    bytes[..PROLOGUE.len()].copy_from_slice(&NO_PROLOGUE);
    ends.into_iter().for_each(|end| bytes[end - EPILOGUE.len()..end].copy_from_slice(&NO_EPILOGUE));
    Some(bytes)
}
