//! The innermost loop of a matrix product: a tile of sums that stays in the processor's registers.

use pulp::Simd;

/// Σₖ aₖ bₖᵀ over `depth` steps, where aₖ has an entry of each of `left`, and bₖ a register of each of `WIDTH` panels.
pub(super) struct Tile<'a, const LANES: usize> {
    pub left: [&'a [f64]; LANES],
    /// The panels, one after the other.
    pub right: &'a [[f64; LANES]],
    /// The registers from the start of one panel to the start of the next.
    pub panel: usize,
    pub depth: usize,
    /// Memory that is needed soon. A register's worth of it is announced at each step.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub ahead: *const f64,
}

/// The loop of a tile on x86-64. It is in assembly because it needs nearly all registers: with the least change around
/// it the compiler spills some, and a third of the speed is lost.
///
/// Each row names the register of its pointer and those of its three sums. `$spare` are those of the three panels and
/// of a row's entry. `rax` counts the rows' bytes up to zero, `rsi` walks the panels, which lie `rdx` apart, `rcx`
/// walks the memory ahead, and `rdi` is the result.
#[cfg(target_arch = "x86_64")]
macro_rules! tile_loop {
    ($tile:ident, $out:ident, $kind:literal, $spare:tt, $(($k:literal $row:tt $a:literal $b:literal $c:literal))*) => {
        std::arch::asm!(
            $(
                concat!("vxorpd xmm", $a, ", xmm", $a, ", xmm", $a),
                concat!("vxorpd xmm", $b, ", xmm", $b, ", xmm", $b),
                concat!("vxorpd xmm", $c, ", xmm", $c, ", xmm", $c),
            )*
            "jmp 3f",
            ".p2align 5",
            "2:",
            tile_loop!(@steps "0,1,2,3" 4, $kind, $spare, $(($row $a $b $c))*),
            "3: cmp rax, -4*{step}",
            "jle 2b",
            "jmp 5f",
            "4:",
            tile_loop!(@steps "0" 1, $kind, $spare, $(($row $a $b $c))*),
            "5: test rax, rax",
            "jnz 4b",
            $(
                concat!("vmovupd [rdi + {size}*{width}*", $k, "], ", $kind, $a),
                concat!(".if {width} > 1; vmovupd [rdi + {size}*{width}*", $k, " + {size}], ", $kind, $b, "; .endif"),
                concat!(".if {width} > 2; vmovupd [rdi + {size}*{width}*", $k, " + 2*{size}], ", $kind, $c, "; .endif"),
            )*
            size = const LANES * size_of::<f64>(),
            step = const STEP * size_of::<f64>(),
            width = const WIDTH,
            $(in($row) $tile.left[$k % LANES].as_ptr().wrapping_add($tile.depth * STEP),)*
            inout("rax") ($tile.depth * STEP * size_of::<f64>()).wrapping_neg() => _,
            inout("rsi") $tile.right.as_ptr() => _,
            in("rdx") $tile.panel * LANES * size_of::<f64>(),
            inout("rcx") $tile.ahead => _,
            in("rdi") $out.as_mut_ptr(),
            clobber_abi("C"),
            options(nostack),
        )
    };
    (@steps $list:literal $count:literal, $kind:literal, [$x:literal $y:literal $z:literal $entry:literal],
     $(($row:tt $a:literal $b:literal $c:literal))*) => {
        concat!(
            ".irp k,", $list, "\n",
            "prefetcht0 [rcx + \\k*{size}]\n",
            tile_loop!(@load 0, $kind, $x, "rsi"),
            tile_loop!(@load 1, $kind, $y, "rsi + rdx"),
            tile_loop!(@load 2, $kind, $z, "rsi + 2*rdx"),
            $(
                "vbroadcastsd ", $kind, $entry, ", qword ptr [", $row, " + rax + \\k*{step}]\n",
                tile_loop!(@add 0, $kind, $a, $x, $entry),
                tile_loop!(@add 1, $kind, $b, $y, $entry),
                tile_loop!(@add 2, $kind, $c, $z, $entry),
            )*
            ".endr\n",
            "add rsi, ", $count, "*{size}; add rcx, ", $count, "*{size}; add rax, ", $count, "*{step}",
        )
    };
    (@load $panel:literal, $kind:literal, $to:literal, $from:literal) => {
        concat!(
            ".if {width} > ", $panel, "\n",
            ".if {size} == 64 || \\k % 2 == 0; prefetcht0 [", $from, " + \\k*{size} + 512]; .endif\n",
            "vmovupd ", $kind, $to, ", [", $from, " + \\k*{size}]\n",
            ".endif\n",
        )
    };
    (@add $panel:literal, $kind:literal, $sum:literal, $a:literal, $b:literal) => {
        concat!(".if {width} > ", $panel, "; vfmadd231pd ", $kind, $sum, ", ", $kind, $a, ", ", $kind, $b, "; .endif\n")
    };
}

impl<const LANES: usize> Tile<'_, LANES> {
    /// The sums, with a row for each of `left`, whose entries lie `STEP` apart. The token proves that the processor has the
    /// instructions of `S`.
    #[inline(always)]
    pub fn sums<S: Simd, const WIDTH: usize, const STEP: usize>(
        &self,
        _token: S,
    ) -> [[[f64; LANES]; WIDTH]; LANES] {
        assert!(self.left.iter().all(|left| left.len() + STEP > self.depth * STEP));
        assert!((1..=3).contains(&WIDTH) && self.right.len() >= (WIDTH - 1) * self.panel + self.depth);
        let mut out = [[[0.0; LANES]; WIDTH]; LANES];
        #[cfg(target_arch = "x86_64")]
        if LANES == S::F64_LANES && LANES >= 4 {
            // SAFETY: a token of eight lanes means AVX-512, and one of four AVX2 with FMA. The assertions cover every
            // load, the stores fill just `out`, and a prefetch never faults.
            unsafe {
                if LANES == 8 {
                    tile_loop!(self, out, "zmm", [24 25 26 27],
                        (0 "r8" 0 1 2) (1 "r9" 3 4 5) (2 "r10" 6 7 8) (3 "r11" 9 10 11)
                        (4 "r12" 12 13 14) (5 "r13" 15 16 17) (6 "r14" 18 19 20) (7 "r15" 21 22 23));
                } else {
                    tile_loop!(self, out, "ymm", [12 13 14 15],
                        (0 "r8" 0 1 2) (1 "r9" 3 4 5) (2 "r10" 6 7 8) (3 "r11" 9 10 11));
                }
            }
            return out;
        }
        for (out, left) in out.iter_mut().zip(self.left) {
            for (panel, out) in out.iter_mut().enumerate() {
                for (right, entry) in
                    self.right[panel * self.panel..][..self.depth].iter().zip(left.iter().step_by(STEP))
                {
                    out.iter_mut().zip(right).for_each(|(out, right)| *out += entry * right);
                }
            }
        }
        out
    }
}
