//! Hints to the processor about memory that will soon be read. They change no result.

use prefetch_index::prefetch_index;

const LINE_BYTES: usize = 64;

/// Of a longer value, the processor fetches the rest by itself once it is being read.
const MOST_BYTES: usize = 4 * LINE_BYTES;

/// For a value or a slice, or the start of a long one.
#[inline(always)]
pub fn value<T: ?Sized>(value: &T) {
    let start = std::ptr::from_ref(value).addr();
    let end = start + size_of_val(value).min(MOST_BYTES);
    let mut line = start & !(LINE_BYTES - 1);
    while line < end {
        address(line);
        line += LINE_BYTES;
    }
}

/// For a value's first line of memory.
#[inline(always)]
pub fn start<T>(value: &T) {
    address(std::ptr::from_ref(value).addr());
}

/// For a table's small entry, which need not exist yet.
#[inline(always)]
pub fn entry<T>(table: &[T], index: usize) {
    prefetch_index(table, index);
    if !size_of::<T>().is_power_of_two() {
        address(table.as_ptr().wrapping_add(index + 1).addr() - 1);
    }
}

#[inline(always)]
fn address(address: usize) {
    let origin: &[u8] = &[];
    prefetch_index(origin, address.wrapping_sub(origin.as_ptr().addr()));
}
