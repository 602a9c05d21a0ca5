//! A formula as a shader: its instructions are unrolled when that is compiled.

use std::sync::Arc;

use burn_cubecl::tensor::CubeTensor;
use cubecl::prelude::*;

use super::expr::{Binary, Unary};
use super::extent;
use super::program::{Instruction, Program};
use crate::gpu::{arg, grid};

pub(super) fn run(program: &Arc<Program>, operands: &[CubeTensor], out: &CubeTensor) {
    let [most, height, width] = extent(operands.iter().map(|operand| operand.meta.shape().dims()));
    let (count, dim) = grid(out, out.meta.shape()[0] * height * width);
    formula::launch(
        &out.client,
        count,
        dim,
        operands.iter().map(arg).collect(),
        arg(out),
        most,
        program.clone(),
    );
}

#[cube]
fn unary(a: f32, #[comptime] op: Unary) -> f32 {
    match op {
        Unary::Abs => a.abs(),
        Unary::Exp => a.exp(),
        Unary::Ln => a.ln(),
        Unary::Sqrt => a.sqrt(),
    }
}

#[cube]
fn binary(a: f32, b: f32, #[comptime] op: Binary) -> f32 {
    match op {
        Binary::Add => a + b,
        Binary::Sub => a - b,
        Binary::Mul => a * b,
        Binary::Div => a / b,
        Binary::Min => a.min(b),
        Binary::Max => a.max(b),
        Binary::Less => select(a < b, 1.0f32, 0.0f32),
    }
}

#[cube]
fn load(
    operand: &OwnedTensor<f32>,
    member: usize,
    most: usize,
    channel: usize,
    pixel: usize,
) -> f32 {
    let area = operand.shape(2) * operand.shape(3);
    operand[(member / (most / operand.shape(0)) * operand.shape(1) + channel) * area + pixel % area]
}

#[cube(launch)]
fn formula(
    operands: &Sequence<OwnedTensor<f32>>,
    out: &mut Tensor<f32>,
    most: usize,
    #[comptime] program: Arc<Program>,
) {
    let area = out.shape(2) * out.shape(3);
    let item = ABSOLUTE_POS / area;
    if item >= out.shape(0) {
        terminate!();
    }
    let pixel = ABSOLUTE_POS % area;
    let outputs = comptime!(program.outputs);
    let mut registers = Array::<f32>::new(comptime!(program.registers.max(1)));
    let mut sums = Array::<f32>::new(outputs);
    #[unroll]
    for channel in 0..outputs {
        sums[channel] = 0.0f32;
    }
    let run = most / out.shape(0);
    for member in item * run..(item + 1) * run {
        #[unroll]
        for index in 0..comptime!(program.instructions.len()) {
            let instruction = comptime!(program.instructions[index]);
            match instruction {
                Instruction::Load(to, operand, channel) => {
                    registers[to] = load(operands.index(operand), member, most, channel, pixel);
                }
                Instruction::Constant(to, bits) => {
                    registers[to] = comptime!(f32::from_bits(bits));
                }
                Instruction::Unary(to, op, a) => {
                    registers[to] = unary(registers[a], op);
                }
                Instruction::Binary(to, op, a, b) => {
                    registers[to] = binary(registers[a], registers[b], op);
                }
                Instruction::MulAdd(to, a, b, c) => {
                    registers[to] = registers[a] * registers[b] + registers[c];
                }
                Instruction::Store(channel, from) => {
                    sums[channel] += registers[from];
                }
            }
        }
    }
    #[unroll]
    for channel in 0..outputs {
        out[(item * outputs + channel) * area + pixel] = sums[channel];
    }
}
