//! Where a JIT's memory lies. It has a process of its own, since other modules would take the nearest room.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

use match_codegen::Jit;
use match_codegen::cranelift::module::{DataDescription, Module, ModuleError};

/// Defines `size` bytes of data in the module, and gives their address.
fn place(jit: &mut Jit, size: usize) -> Result<usize, Box<ModuleError>> {
    let (module, mut data) = (jit.module(), DataDescription::new());
    data.define(vec![7; size].into());
    let id = module.declare_anonymous_data(false, false)?;
    module.define_data(id, &data)?;
    module.finalize_definitions()?;
    Ok(module.get_finalized_data(id).0.addr())
}

fn start_of_the_program() -> usize {
    let program = std::env::current_exe().unwrap();
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let first = maps.lines().find(|line| line.ends_with(program.to_str().unwrap())).unwrap();
    usize::from_str_radix(first.split_once('-').unwrap().0, 16).unwrap()
}

#[test]
fn modules_fill_the_room_beside_the_program_and_then_go_further() {
    let program = start_of_the_program();
    let is_beside = |address: &usize| (program - (16 << 20)..program).contains(address);
    let small = || Jit::with_settings(true, 1 << 20, &[]).unwrap();

    let mut modules: Vec<_> = std::iter::repeat_with(small).take(20).collect();
    let addresses: Vec<_> = modules.iter_mut().map(|jit| place(jit, 8).unwrap()).collect();
    assert!(addresses[..16].iter().all(is_beside), "{addresses:x?} below {program:x}");
    assert!(!addresses[16..].iter().any(is_beside), "{addresses:x?} below {program:x}");

    // A module that is full says so, and takes nothing of its neighbour's.
    let error = place(&mut modules[0], 1 << 20).unwrap_err();
    assert!(matches!(*error, ModuleError::Allocation { .. }), "{error}");
    assert!(place(&mut modules[0], 1 << 19).unwrap() > addresses[1]);

    // The room is free again, and a module that is larger than it uses the near end first.
    drop(modules);
    assert_eq!(place(&mut Jit::new().unwrap(), 8).unwrap(), addresses[0]);
}
