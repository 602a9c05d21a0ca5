//! Interpreting a formula on the CPU. Each instruction works on a block of pixels, which repays choosing it.

use rayon::prelude::*;

use super::expr::{Binary, Unary};
use super::extent;
use super::program::{Instruction, Program};
use crate::lanes::{Lanes, one_at_a_time};
use crate::op::{Host, bands};
use crate::simd::{LANES, prefetch, vectorised};

/// Vectors in a register. With more, the registers of a long formula would leave the first-level cache.
const VECTORS: usize = 8;
const BLOCK: usize = VECTORS * LANES;
/// Pixels in a job.
const RUN: usize = 18 * BLOCK;

type Block = [Lanes; VECTORS];

pub(super) fn run(program: &Program, operands: &[Host], items: usize, out: &mut [f32]) {
    let [most, height, width] = extent(operands.iter().map(|operand| operand.dims));
    let (constants, instructions) = program.instructions.split_at(program.constants);
    let jobs = bands(out, [items, program.outputs, height * width, 1], RUN);
    jobs.into_par_iter().for_each(|(item, first, mut out)| {
        let mut registers = vec![[Lanes::ZERO; VECTORS]; program.registers];
        for instruction in constants {
            if let Instruction::Constant(to, bits) = *instruction {
                registers[to] = [Lanes::from(f32::from_bits(bits)); VECTORS];
            }
        }
        let members = item * most / items..(item + 1) * most / items;
        for member in members.clone() {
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
                        // Reading a new page before writing it would fault twice, and stall every thread.
                        Instruction::Store(channel, from) if member == members.start => {
                            store(&mut out[channel][start..][..len], &registers[from])
                        }
                        Instruction::Store(channel, from) => {
                            add_to(&mut out[channel][start..][..len], &registers[from])
                        }
                        other => compute(other, &mut registers),
                    }
                }
            });
        }
    });
}

/// A short block keeps stale values in its last lanes, which are never stored.
#[inline(always)]
fn load(values: &[f32], register: &mut Block) {
    for (lanes, values) in register.iter_mut().zip(values.chunks(LANES)) {
        // A formula reads more planes at once than the hardware follows.
        prefetch(values.as_ptr().wrapping_add(BLOCK));
        *lanes = Lanes::load_some(values);
    }
}

#[inline(always)]
fn store(out: &mut [f32], register: &Block) {
    for (lanes, out) in register.iter().zip(out.chunks_mut(LANES)) {
        prefetch(out.as_ptr().wrapping_add(BLOCK));
        lanes.store_some(out);
    }
}

#[inline(always)]
fn add_to(out: &mut [f32], register: &Block) {
    for (lanes, out) in register.iter().zip(out.chunks_mut(LANES)) {
        prefetch(out.as_ptr().wrapping_add(BLOCK));
        (Lanes::load_some(out) + *lanes).store_some(out);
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
