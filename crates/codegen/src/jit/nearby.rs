//! JIT memory as near to the program as there is room, on x86-64 Linux.
//!
//! The system would put it terabytes away, and a far call or return is predicted more slowly: by half a
//! nanosecond, which is a quarter of the time of a small match. What is far depends on the processor. For
//! some it is gigabytes, and for others anything past 16 MB.

#![allow(unsafe_code)]

use std::io;
use std::ops::Range;

use cranelift_jit::{BranchProtection, JITMemoryKind, JITMemoryProvider};
use cranelift_module::{ModuleError, ModuleResult};
use libc::{
    MAP_ANONYMOUS, MAP_FAILED, MAP_FIXED_NOREPLACE, MAP_NORESERVE, MAP_PRIVATE, PROT_EXEC,
    PROT_NONE, PROT_READ, PROT_WRITE, c_int,
};

const PAGE: usize = 4096;
const LEAST_SEGMENT: usize = 4 * PAGE;
/// An arena is first tried at each stride, up to this far below the program.
const BESIDE: usize = 16 << 20;
const STRIDE: usize = 256 << 10;
/// How far below the program it is asked for after that, and the room that is left for the program itself.
const WINDOW: usize = 8 << 30;
const MARGIN: usize = 256 << 20;

/// Pages that are being filled, and the protection that they get when that is done.
struct Segment {
    pages: Range<usize>,
    filled: usize,
    protection: c_int,
}

/// One reservation of address space, handed out from its end, which is the nearer to the program.
/// It is unmapped only by `free_memory`.
pub(super) struct NearbyArena {
    reserved: Range<usize>,
    /// How many bytes at its start are in no segment yet.
    left: usize,
    open: Vec<Segment>,
}

fn pointer(address: usize) -> *mut libc::c_void {
    std::ptr::with_exposed_provenance_mut(address)
}

/// Reserves `size` bytes, at `wish` if they are free. If not, it fails if `is_firm`, and else takes any.
fn reserve(wish: usize, size: usize, is_firm: bool) -> io::Result<usize> {
    let flags =
        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | if is_firm { MAP_FIXED_NOREPLACE } else { 0 };
    // SAFETY: without `MAP_FIXED` no existing mapping is touched. A kernel that does not know
    // `MAP_FIXED_NOREPLACE` takes the address as a wish.
    let start = unsafe { libc::mmap(pointer(wish), size, PROT_NONE, flags, -1, 0) };
    if start == MAP_FAILED {
        Err(io::Error::last_os_error())
    } else {
        Ok(start.expose_provenance())
    }
}

/// Reserves `size` bytes that end just below the executable, if `own` code is part of it and there is room.
fn reserve_beside(own: usize, size: usize) -> Option<usize> {
    // SAFETY: this only reads what the kernel told the process at its start.
    let headers = unsafe { libc::getauxval(libc::AT_PHDR) } as usize;
    // The program headers are on an executable's first page. Its code is far from a shared library's.
    let program = Some(headers & !(PAGE - 1)).filter(|&first| own.wrapping_sub(first) < WINDOW)?;
    // Below an executable with a fixed address is only the room that catches null pointers.
    let highest = program.checked_sub(size).filter(|&highest| highest > WINDOW)?;
    (0..BESIDE).step_by(STRIDE).find_map(|gap| reserve(highest - gap, size, true).ok())
}

impl NearbyArena {
    pub(super) fn new(size: usize) -> io::Result<Self> {
        let (size, open) = (size.next_multiple_of(PAGE), Vec::<Segment>::with_capacity(3));
        let own = (pointer as *const ()).addr() & !(PAGE - 1);
        let start = match reserve_beside(own, size) {
            Some(start) => start,
            None => {
                // Live arenas have different lists, so the list's address spreads them over the window.
                let slot = (open.as_ptr().addr().wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32)
                    % (WINDOW / size).max(1);
                reserve(own.saturating_sub(MARGIN + (slot + 1) * size), size, false)?
            }
        };
        Ok(Self { reserved: start..start + size, left: size, open })
    }

    /// Takes the next `size` bytes of the reservation, and makes them writable.
    fn take(&mut self, size: usize) -> io::Result<Range<usize>> {
        let left = self.left.checked_sub(size).ok_or_else(|| {
            io::Error::new(io::ErrorKind::OutOfMemory, "the module's address space is full")
        })?;
        let pages = self.reserved.start + left..self.reserved.start + self.left;
        self.protect(&pages, PROT_READ | PROT_WRITE)?;
        self.left = left;
        Ok(pages)
    }

    fn protect(&self, pages: &Range<usize>, protection: c_int) -> io::Result<()> {
        assert!(self.reserved.start <= pages.start && pages.end <= self.reserved.end);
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
                let pages = self.take((size + align).max(LEAST_SEGMENT).next_multiple_of(PAGE))?;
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
        self.left = 0;
        self.open.clear();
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
