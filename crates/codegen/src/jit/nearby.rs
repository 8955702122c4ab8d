//! JIT memory within a few gigabytes of the program, on x86-64 Linux.
//!
//! The system would put it terabytes away, and a call or a return over such a distance is predicted
//! more slowly: half a nanosecond, which is a quarter of the time of a small match.

#![allow(unsafe_code)]

use std::io;
use std::ops::Range;

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::{ModuleError, ModuleResult};
use libc::{
    MAP_ANONYMOUS, MAP_FAILED, MAP_NORESERVE, MAP_PRIVATE, PROT_EXEC, PROT_NONE, PROT_READ,
    PROT_WRITE, c_int,
};

const PAGE: usize = 4096;
const LEAST_SEGMENT: usize = 4 * PAGE;
/// How far below the program an arena is asked for, and the room that is left for the program itself.
const WINDOW: usize = 8 << 30;
const MARGIN: usize = 256 << 20;

/// Pages that are being filled, and the protection that they get when that is done.
struct Segment {
    pages: Range<usize>,
    filled: usize,
    protection: c_int,
}

/// One reservation of address space, handed out from its start. It is unmapped only by `free_memory`.
pub(super) struct NearbyArena {
    reserved: Range<usize>,
    used: usize,
    open: Vec<Segment>,
}

fn pointer(address: usize) -> *mut libc::c_void {
    std::ptr::with_exposed_provenance_mut(address)
}

impl NearbyArena {
    pub(super) fn new(size: usize) -> io::Result<Self> {
        let (size, open) = (size.next_multiple_of(PAGE), Vec::<Segment>::with_capacity(3));
        // Live arenas have different lists, so the list's address spreads them over the window.
        let slot = (open.as_ptr().addr().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32)
            % (WINDOW / size).max(1);
        let wish = ((pointer as *const ()).addr() & !(PAGE - 1))
            .saturating_sub(MARGIN + (slot + 1) * size);
        // SAFETY: without `MAP_FIXED` the address is only a wish, and no existing mapping is touched.
        let start = unsafe {
            libc::mmap(
                pointer(wish),
                size,
                PROT_NONE,
                MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE,
                -1,
                0,
            )
        };
        if start == MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let start = start.expose_provenance();
        Ok(Self { reserved: start..start + size, used: start, open })
    }

    fn protect(&self, pages: &Range<usize>, protection: c_int) -> io::Result<()> {
        if pages.end > self.reserved.end {
            return Err(io::Error::new(
                io::ErrorKind::OutOfMemory,
                "the module's address space is full",
            ));
        }
        // SAFETY: the pages lie in the reservation, and hold nothing that is in use yet.
        if unsafe { libc::mprotect(pointer(pages.start), pages.len(), protection) } == 0 {
            Ok(())
        } else {
            Err(io::Error::last_os_error())
        }
    }
}

impl JITMemoryProvider for NearbyArena {
    fn allocate(&mut self, size: usize, align: u64, kind: JITMemoryKind) -> io::Result<*mut u8> {
        let protection = match kind {
            JITMemoryKind::Executable => PROT_READ | PROT_EXEC,
            JITMemoryKind::Writable => PROT_READ | PROT_WRITE,
            JITMemoryKind::ReadOnly => PROT_READ,
        };
        let (align, size) =
            ((align as usize).clamp(1, self.reserved.len()), size.min(self.reserved.len() + 1));
        let latest = self.open.iter().rposition(|segment| segment.protection == protection);
        let index = match latest.filter(|&index| {
            self.open[index].filled.next_multiple_of(align) + size <= self.open[index].pages.end
        }) {
            Some(index) => index,
            None => {
                let pages =
                    self.used..self.used + (size + align).max(LEAST_SEGMENT).next_multiple_of(PAGE);
                self.protect(&pages, PROT_READ | PROT_WRITE)?;
                self.used = pages.end;
                self.open.push(Segment { filled: pages.start, pages, protection });
                self.open.len() - 1
            }
        };
        let start = self.open[index].filled.next_multiple_of(align);
        self.open[index].filled = start + size;
        Ok(pointer(start).cast())
    }

    unsafe fn free_memory(&mut self) {
        let reserved = std::mem::take(&mut self.reserved);
        // SAFETY: the caller promises that nothing in the reservation is used again. An empty one is refused.
        unsafe { libc::munmap(pointer(reserved.start), reserved.len()) };
    }

    fn finalize(&mut self, _: BranchProtection) -> ModuleResult<()> {
        let protected = self
            .open
            .iter()
            .try_for_each(|segment| self.protect(&segment.pages, segment.protection));
        self.open.clear();
        protected.map_err(|err| ModuleError::Allocation { err })
    }
}
