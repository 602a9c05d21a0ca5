//! A formula as instructions on registers, which the CPU interprets and a GPU compiles.

use serde::{Deserialize, Serialize};

use super::expr::{Binary, Graph, Id, Node, Unary};

pub(super) type Register = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) enum Instruction {
    /// The operand and its channel.
    Load(Register, usize, usize),
    /// The bits of a float. Nothing else writes to this register.
    Constant(Register, u32),
    Unary(Register, Unary, Register),
    Binary(Register, Binary, Register, Register),
    /// The product of the first two, plus the third.
    MulAdd(Register, Register, Register, Register),
    /// Adds to this channel of the output.
    Store(usize, Register),
}

#[derive(Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(super) struct Program {
    /// The constants come first.
    pub instructions: Vec<Instruction>,
    pub constants: usize,
    pub registers: usize,
    pub outputs: usize,
}

struct Compiler {
    nodes: Vec<Node>,
    /// How often each node will yet be read.
    uses: Vec<usize>,
    held_in: Vec<Option<Register>>,
    free: Vec<Register>,
    program: Program,
}

impl Program {
    pub(super) fn compile(graph: &Graph, outputs: &[Id]) -> Self {
        let (nodes, outputs) = without_detaches(graph.nodes(), outputs);
        let is_zero = |id: &Id| nodes[*id] == Node::Constant(0);
        let stored: Vec<_> = outputs
            .iter()
            .enumerate()
            .filter(|(_, id)| !is_zero(id))
            .collect();
        let mut uses = vec![0; nodes.len()];
        stored.iter().for_each(|(_, id)| uses[**id] += 1);
        for (id, node) in nodes.iter().enumerate().rev() {
            if uses[id] > 0 {
                node.arguments().for_each(|argument| uses[argument] += 1);
            }
        }
        let mut compiler = Compiler {
            held_in: vec![None; nodes.len()],
            free: Vec::new(),
            program: Self {
                instructions: Vec::new(),
                constants: 0,
                registers: 0,
                outputs: outputs.len(),
            },
            nodes,
            uses,
        };
        for id in 0..compiler.nodes.len() {
            if matches!(compiler.nodes[id], Node::Constant(_)) && compiler.uses[id] > 0 {
                compiler.emit(id);
                compiler.program.constants += 1;
            }
        }
        for (channel, id) in stored {
            let [register] = compiler.read([*id]);
            compiler
                .program
                .instructions
                .push(Instruction::Store(channel, register));
        }
        compiler.program
    }
}

/// Lets every node and output read past the detaches, which matter only to gradients.
fn without_detaches(mut nodes: Vec<Node>, outputs: &[Id]) -> (Vec<Node>, Vec<Id>) {
    let mut source: Vec<Id> = Vec::with_capacity(nodes.len());
    for (id, node) in nodes.iter_mut().enumerate() {
        source.push(if let Node::Detach(a) = *node {
            source[a]
        } else {
            id
        });
        *node = match *node {
            Node::Unary(op, a) => Node::Unary(op, source[a]),
            Node::Binary(op, a, b) => Node::Binary(op, source[a], source[b]),
            other => other,
        };
    }
    (nodes, outputs.iter().map(|id| source[*id]).collect())
}

impl Compiler {
    /// Computes the nodes where need be, and frees the registers of those that are read for the last time.
    fn read<const N: usize>(&mut self, ids: [Id; N]) -> [Register; N] {
        let registers = ids.map(|id| self.held_in[id].unwrap_or_else(|| self.emit(id)));
        for (id, register) in ids.into_iter().zip(registers) {
            self.uses[id] -= 1;
            if self.uses[id] == 0 && register >= self.program.constants {
                self.free.push(register);
            }
        }
        registers
    }

    /// The factors of a node, if it is a product that nothing else needs.
    fn lone_product(&self, id: Id) -> Option<[Id; 2]> {
        match self.nodes[id] {
            Node::Binary(Binary::Mul, a, b) if self.uses[id] == 1 && self.held_in[id].is_none() => {
                Some([a, b])
            }
            _ => None,
        }
    }

    fn claim(&mut self, id: Id) -> Register {
        let register = self.free.pop().unwrap_or(self.program.registers);
        self.program.registers = self.program.registers.max(register + 1);
        self.held_in[id] = Some(register);
        register
    }

    fn emit(&mut self, id: Id) -> Register {
        let instruction = match self.nodes[id] {
            Node::Load { operand, channel } => Instruction::Load(self.claim(id), operand, channel),
            Node::Constant(bits) => Instruction::Constant(self.claim(id), bits),
            Node::Unary(op, a) => {
                let [a] = self.read([a]);
                Instruction::Unary(self.claim(id), op, a)
            }
            Node::Binary(op, a, b) => {
                let fused = [[b, a], [a, b]]
                    .into_iter()
                    .filter(|_| op == Binary::Add)
                    .find_map(|[product, term]| Some((self.lone_product(product)?, term)));
                if let Some(([a, b], term)) = fused {
                    let [term, a, b] = self.read([term, a, b]);
                    Instruction::MulAdd(self.claim(id), a, b, term)
                } else {
                    let [a, b] = self.read([a, b]);
                    Instruction::Binary(self.claim(id), op, a, b)
                }
            }
            Node::Detach(_) => unreachable!("nothing reads a detach"),
        };
        self.program.instructions.push(instruction);
        self.held_in[id].expect("it was just claimed")
    }
}
