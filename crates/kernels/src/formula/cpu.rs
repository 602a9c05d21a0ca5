//! Interpreting a formula on the CPU. Each instruction works on a block of pixels, which repays choosing it.

use super::expr::{Binary, Unary};
use super::extent;
use super::program::{Instruction, Program};
use crate::lanes::{Lanes, one_at_a_time};
use crate::op::{Host, fill_bands};
use crate::scratch::Scratch;
use crate::simd::{LANES, prefetch, vectorised};

/// Vectors in a register. With more, the registers of a long formula would leave the first-level cache.
const VECTORS: usize = 8;
const BLOCK: usize = VECTORS * LANES;
/// Pixels in a job.
const RUN: usize = 18 * BLOCK;

type Block = [Lanes; VECTORS];

pub(super) fn run(program: &Program, operands: &[Host], items: usize) -> Vec<f32> {
    let [most, height, width] = extent(operands.iter().map(|operand| operand.dims));
    let (constants, instructions) = program.instructions.split_at(program.constants);
    let dims = [items, program.outputs, height * width, 1];
    fill_bands(dims, RUN, |item, first, mut out| {
        let mut scratch = Scratch::stale(program.registers * BLOCK);
        let registers: &mut [Block] = bytemuck::cast_slice_mut(&mut scratch);
        for instruction in constants {
            if let Instruction::Constant(to, bits) = *instruction {
                registers[to] = [Lanes::from(f32::from_bits(bits)); VECTORS];
            }
        }
        let members = item * most / items..(item + 1) * most / items;
        for member in members {
            let sources: Vec<_> = operands
                .iter()
                .map(|operand| {
                    let [count, channels, height, width] = operand.dims;
                    let area = height * width;
                    (
                        &operand.values[member / (most / count) * channels * area..],
                        area,
                    )
                })
                .collect();
            vectorised!(for start in (0..out[0].len()).step_by(BLOCK) {
                let len = BLOCK.min(out[0].len() - start);
                for instruction in instructions {
                    match *instruction {
                        Instruction::Load(to, operand, channel) => match sources[operand] {
                            (values, 1) => registers[to] = [Lanes::from(values[channel]); VECTORS],
                            (values, area) => load(
                                &values[channel * area + first + start..][..len],
                                &mut registers[to],
                            ),
                        },
                        Instruction::Store(channel, from) => {
                            add_to(&mut out[channel][start..][..len], &mut registers[from])
                        }
                        other => compute(other, registers),
                    }
                }
            });
        }
    })
}

#[inline(always)]
fn floats(register: &mut Block) -> &mut [f32; BLOCK] {
    bytemuck::cast_mut(register)
}

/// A short block keeps stale values in its last lanes, which are never stored.
#[inline(always)]
fn load(values: &[f32], register: &mut Block) {
    // A formula reads more planes at once than the hardware follows.
    for line in 0..VECTORS {
        prefetch(values.as_ptr().wrapping_add(BLOCK + line * LANES));
    }
    match values.as_chunks::<LANES>().0.first_chunk::<VECTORS>() {
        Some(whole) => {
            for (lanes, values) in register.iter_mut().zip(whole) {
                one_at_a_time();
                *lanes = Lanes(*values);
            }
        }
        None => floats(register)[..values.len()].copy_from_slice(values),
    }
}

#[inline(always)]
fn add_to(out: &mut [f32], register: &mut Block) {
    for (out, value) in out.iter_mut().zip(floats(register)) {
        *out += *value;
    }
}

#[inline(always)]
fn compute(instruction: Instruction, registers: &mut [Block]) {
    macro_rules! each {
        ($to:ident, |$($from:ident),*| $value:expr) => {{
            assert!($to < registers.len() $(&& $from < registers.len())*);
            for vector in 0..VECTORS {
                one_at_a_time();
                $(let $from = registers[$from][vector];)*
                registers[$to][vector] = $value;
            }
        }};
    }
    match instruction {
        Instruction::MulAdd(to, a, b, c) => each!(to, |a, b, c| a * b + c),
        Instruction::Binary(to, op, a, b) => match op {
            Binary::Add => each!(to, |a, b| a + b),
            Binary::Sub => each!(to, |a, b| a - b),
            Binary::Mul => each!(to, |a, b| a * b),
            Binary::Div => each!(to, |a, b| a / b),
            // In this order a NaN in the first stays, for the trainer to see.
            Binary::Min => each!(to, |a, b| b.min(a)),
            Binary::Max => each!(to, |a, b| b.max(a)),
            Binary::Less => each!(to, |a, b| a.if_below(b, Lanes::from(1.0), Lanes::ZERO)),
        },
        Instruction::Unary(to, op, a) => match op {
            Unary::Abs => each!(to, |a| a.abs()),
            Unary::Exp => each!(to, |a| a.exp()),
            // The product carries a NaN along, which the logarithm's bit arithmetic would lose.
            Unary::Ln => each!(to, |a| a.ln() + a * 0.0),
            Unary::Sqrt => each!(to, |a| a.sqrt()),
        },
        Instruction::Load(..) | Instruction::Store(..) | Instruction::Constant(..) => {}
    }
}
