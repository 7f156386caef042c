//! Tables by dense id, which grow as ids appear.

/// The entry at `index`, growing the table with defaults to reach it.
#[inline(always)]
pub fn grown<T: Default>(table: &mut Vec<T>, index: usize) -> &mut T {
    if table.len() <= index {
        grow(table, index);
    }
    &mut table[index]
}

#[inline(never)]
fn grow<T: Default>(table: &mut Vec<T>, index: usize) {
    table.resize_with(index + 1, T::default);
}
