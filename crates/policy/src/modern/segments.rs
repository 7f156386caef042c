//! A cache split into a few queues, each of which knows its bytes.

use testbed_model::{Object, ObjectId};

use crate::{Queue, Seat, SeatMap};

/// Each taken seat is in one of `N` queues.
pub struct Segments<const N: usize> {
    queues: [Queue; N],
    bytes: [u64; N],
    residents: SeatMap<Resident>,
}

/// The video in a seat.
#[derive(Clone, Copy)]
pub struct Resident {
    pub object: ObjectId,
    /// In 48 bits, so that a seat takes 16 bytes. The largest video needs 41.
    size_low: u32,
    size_high: u16,
    /// For the policy to count in; 0 on arrival.
    pub uses: u8,
    segment: u8,
}

impl Resident {
    #[inline]
    pub fn size(&self) -> u64 {
        u64::from(self.size_high) << 32 | u64::from(self.size_low)
    }
}

impl<const N: usize> Segments<N> {
    pub fn new() -> Self {
        let queues = std::array::from_fn(|_| Queue::default());
        Self { queues, bytes: [0; N], residents: SeatMap::default() }
    }

    /// Adds a video as the newest of a segment.
    #[inline]
    pub fn insert(&mut self, seat: Seat, object: Object, segment: usize) {
        let size = object.size();
        self.residents.set(
            seat,
            Resident {
                object: object.id(),
                size_low: size as u32,
                size_high: (size >> 32) as u16,
                uses: 0,
                segment: segment as u8,
            },
        );
        self.queues[segment].push(seat);
        self.bytes[segment] += size;
    }

    /// Makes a seat the newest of a segment, which may be its own.
    #[inline]
    pub fn move_to(&mut self, seat: Seat, segment: usize) {
        self.remove(seat);
        self.residents[seat].segment = segment as u8;
        self.queues[segment].push(seat);
        self.bytes[segment] += self.residents[seat].size();
    }

    #[inline]
    pub fn remove(&mut self, seat: Seat) {
        let segment = self.segment(seat);
        self.queues[segment].remove(seat);
        self.bytes[segment] -= self.residents[seat].size();
    }

    #[inline]
    pub fn oldest(&self, segment: usize) -> Option<Seat> {
        self.queues[segment].oldest()
    }

    #[inline]
    pub fn bytes(&self, segment: usize) -> u64 {
        self.bytes[segment]
    }

    #[inline]
    pub fn segment(&self, seat: Seat) -> usize {
        self.residents[seat].segment.into()
    }

    #[inline]
    pub fn resident(&mut self, seat: Seat) -> &mut Resident {
        &mut self.residents[seat]
    }
}
