//! What all our operations are. An [`Op`] states its output shape, its kernels for the CPU and for a
//! GPU, and perhaps a gradient.

mod bands;
mod extension;
#[cfg(feature = "remote")]
pub(crate) mod gpu_servers;

use std::fmt::Debug;

use burn::backend::DispatchDevice;
use burn::tensor::{Device, Tensor, TensorData};
#[cfg(feature = "gpu")]
use burn_cubecl::tensor::CubeTensor;
use rayon::prelude::*;

pub(crate) use bands::{bands, fill_bands};
pub(crate) use extension::apply_all;
#[cfg(feature = "remote")]
pub(crate) use extension::{Extension, SharedOp};

/// Operands of the extension. An op with fewer gets its first again in the spare places.
pub(crate) const SLOTS: usize = 6;

pub(crate) type Dims = [usize; 4];

/// A contiguous tensor in main memory.
#[derive(Clone, Copy)]
pub(crate) struct Host<'a> {
    pub values: &'a [f32],
    pub dims: Dims,
}

impl<'a> Host<'a> {
    /// The last two axes at one place on the first two.
    #[inline(always)]
    pub(crate) fn plane(&self, item: usize, channel: usize) -> &'a [f32] {
        let [_, channels, height, width] = self.dims;
        &self.values[(item * channels + channel) * height * width..][..height * width]
    }

    #[inline(always)]
    pub(crate) fn row(&self, item: usize, channel: usize, y: usize) -> &'a [f32] {
        &self.plane(item, channel)[y * self.dims[3]..][..self.dims[3]]
    }
}

/// What an op's gradient is computed from. None of these tensors is tracked.
pub(crate) struct Tape {
    pub inputs: [Tensor<4>; SLOTS],
    pub output: Tensor<4>,
    pub grad: Tensor<4>,
    pub wanted: [bool; SLOTS],
}

/// It must hold no tensor: it may be dropped on a GPU's own thread, which cannot free one there.
/// Its serialised form is what a remote device gets.
#[typetag::serde]
pub(crate) trait Op: Debug + Send + Sync + 'static {
    fn shape(&self, inputs: &[Dims]) -> Dims;

    /// Fills `out`, which starts as zeros.
    fn cpu(&self, _inputs: &[Host], _out: &mut [f32]) {
        unreachable!("{self:?} is for a GPU")
    }

    /// The output on the CPU. An op with a large one gives this in place of `cpu`, by [`fill_bands`].
    fn cpu_output(&self, inputs: &[Host], dims: Dims) -> Vec<f32> {
        let mut out = vec![0.0; dims.iter().product()];
        self.cpu(inputs, &mut out);
        out
    }

    /// Fills `out`. The inputs are contiguous.
    #[cfg(feature = "gpu")]
    fn gpu(&self, _inputs: &[CubeTensor], _out: &CubeTensor) {
        unreachable!("{self:?} is for the CPU: on a GPU its caller uses tensor operations")
    }

    /// One gradient for each input that wants one.
    fn backward(&self, _tape: Tape) -> Vec<Option<Tensor<4>>> {
        unreachable!("{self:?} has no gradient: its caller detaches the inputs")
    }
}

/// Which version of an operation a tensor's device takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    Cpu,
    Gpu,
    Reference,
}

impl Target {
    pub(crate) fn of(device: &Device) -> Self {
        match device.clone().inner().as_dispatch() {
            DispatchDevice::Flex(_) => Self::Cpu,
            #[cfg(feature = "gpu")]
            DispatchDevice::Cube(_) => Self::Gpu,
            #[cfg(feature = "remote")]
            DispatchDevice::Remote(server) if gpu_servers::contains(server) => Self::Gpu,
            #[cfg(feature = "remote")]
            DispatchDevice::Remote(_) => Self::Cpu,
            _ => Self::Reference,
        }
    }
}

/// Runs `op` on the CPU or GPU that holds the inputs.
pub(crate) fn apply<const N: usize>(op: impl Op, inputs: [Tensor<4>; N]) -> Tensor<4> {
    apply_all(op, &inputs)
}

/// For an op whose CPU kernel is plain enough to be its reference.
pub(crate) fn apply_plain<const N: usize>(op: impl Op, inputs: [Tensor<4>; N]) -> Tensor<4> {
    if Target::of(&inputs[0].device()) != Target::Reference {
        return apply(op, inputs);
    }
    let dims = op.shape(&inputs.each_ref().map(Tensor::dims));
    on_host(inputs, dims, |inputs, out| op.cpu(&inputs, out))
}

/// Fills `out`, feature by feature, with what `features` gives at every index of `dims`. It serves the plain version of an operation.
pub(crate) fn each_pixel<const N: usize>(
    dims: Dims,
    out: &mut [f32],
    features: impl Fn(Dims) -> [f32; N] + Sync,
) {
    let [_, count, height, width] = dims;
    let len = count * height * width;
    for (item, out) in out.chunks_mut(N * len).enumerate() {
        let at = |index: usize| {
            [
                item,
                index / (height * width),
                index / width % height,
                index % width,
            ]
        };
        let pixels: Vec<_> = (0..len).into_par_iter().map(at).map(&features).collect();
        for (index, values) in pixels.into_iter().enumerate() {
            for (feature, value) in values.into_iter().enumerate() {
                out[feature * len + index] = value;
            }
        }
    }
}

/// Lets `fill` compute an output of size `dims` from copies of the operands in main memory.
pub(crate) fn on_host<const N: usize>(
    operands: [Tensor<4>; N],
    dims: Dims,
    fill: impl FnOnce([Host; N], &mut [f32]),
) -> Tensor<4> {
    let device = operands[0].device();
    let data = operands.map(|operand| (operand.dims(), operand.into_data()));
    let inputs = data.each_ref().map(|(dims, data)| Host {
        values: data.as_slice().expect("operands are f32"),
        dims: *dims,
    });
    let mut out = vec![0.0; dims.iter().product()];
    fill(inputs, &mut out);
    Tensor::from_data(TensorData::new(out, dims), &device)
}
