//! The call into compiled code. Tiny never frees what it allocates.

use match_codegen::Code;
use match_codegen::cranelift::module::FuncId;

#[allow(unsafe_code)]
pub(crate) fn call(code: &Code, main: FuncId) -> i64 {
    let address = code.address(main).expect("main was defined");
    // SAFETY: `main` takes nothing and returns a word, `code` outlives the call, and the program is well typed.
    unsafe { std::mem::transmute::<*const u8, extern "C" fn() -> i64>(address)() }
}
