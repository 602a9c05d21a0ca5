//! The burn extension that all our operations go through.
//!
//! An [`Op`] states its output shape, its CPU kernel, perhaps a GPU kernel and perhaps a gradient.
//! This file carries it through burn's dispatch, fusion and autodiff layers, once for all of them.

use std::fmt::Debug;
use std::sync::Arc;

use burn::backend::autodiff::checkpoint::{base::Checkpointer, strategy::CheckpointStrategy};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::fusion::custom::TensorSpec;
use burn::backend::tensor::FloatTensor;
use burn::backend::{
    Autodiff, Backend, Dispatch, DispatchDevice, DispatchKindConversion, DispatchTensor, Flex,
    TensorMetadata, backend_extension,
};
use burn::tensor::{DType, Device, Shape, Tensor, TensorData};
use burn_cubecl::CubeBackend;
use burn_cubecl::kernel::into_contiguous;
use burn_cubecl::ops::numeric::empty_device_contiguous_dtype;
use burn_cubecl::tensor::CubeTensor;
use burn_flex::FlexTensor;

/// Operands of the extension. An op with fewer gets its first again in the spare places.
const SLOTS: usize = 4;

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

pub(crate) trait Op: Debug + Send + Sync + 'static {
    fn shape(&self, inputs: &[Dims]) -> Dims;

    /// Fills `out`, which starts as zeros.
    fn cpu(&self, inputs: &[Host], out: &mut [f32]);

    /// Fills `out`. The inputs are contiguous.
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
            DispatchDevice::Cube(_) => Self::Gpu,
            _ => Self::Reference,
        }
    }
}

/// Runs `op` on the CPU or GPU that holds the inputs.
pub(crate) fn apply<const N: usize>(op: impl Op, inputs: [Tensor<4>; N]) -> Tensor<4> {
    let [a, b, c, d] = std::array::from_fn(|slot| {
        inputs
            .get(slot)
            .unwrap_or(&inputs[0])
            .clone()
            .into_dispatch()
    });
    Tensor::from_dispatch(<Dispatch as Extension>::run(a, b, c, d, Arc::new(op)))
}

type SharedOp = Arc<dyn Op>;

#[backend_extension(Flex, Cube, Fusion, Autodiff)]
trait Extension: Backend {
    #[fusion(meta = output_spec)]
    fn run(
        a: FloatTensor<Self>,
        b: FloatTensor<Self>,
        c: FloatTensor<Self>,
        d: FloatTensor<Self>,
        op: SharedOp,
    ) -> FloatTensor<Self>;
}

fn output_spec(
    a: &TensorSpec,
    b: &TensorSpec,
    c: &TensorSpec,
    d: &TensorSpec,
    op: &SharedOp,
) -> TensorSpec {
    let dims = op.shape(&[a, b, c, d].map(|spec| spec.shape.dims()));
    TensorSpec::new(Shape::new(dims), DType::F32)
}

impl Extension for Flex {
    fn run(a: FlexTensor, b: FlexTensor, c: FlexTensor, d: FlexTensor, op: SharedOp) -> FlexTensor {
        let mut tensors: Vec<FlexTensor> = Vec::with_capacity(SLOTS);
        for tensor in [&a, &b, &c, &d] {
            let repeats_first =
                tensor.layout() == a.layout() && std::ptr::eq(tensor.bytes(), a.bytes());
            tensors.push(match tensors.first() {
                Some(first) if repeats_first => first.clone(),
                _ if tensor.is_contiguous() => tensor.clone(),
                _ => tensor.to_contiguous(),
            });
        }
        let inputs: [Host; SLOTS] = std::array::from_fn(|slot| Host {
            values: tensors[slot]
                .as_slice()
                .expect("operands are contiguous f32"),
            dims: tensors[slot].shape().dims(),
        });
        let dims = op.shape(&inputs.map(|input| input.dims));
        let mut out = vec![0.0f32; dims.iter().product()];
        op.cpu(&inputs, &mut out);
        FlexTensor::from_data(TensorData::new(out, dims))
    }
}

impl Extension for CubeBackend {
    fn run(a: CubeTensor, b: CubeTensor, c: CubeTensor, d: CubeTensor, op: SharedOp) -> CubeTensor {
        let inputs = [a, b, c, d].map(into_contiguous);
        let dims = op.shape(&inputs.each_ref().map(|input| input.shape().dims()));
        let (client, device) = (inputs[0].client.clone(), inputs[0].device.clone());
        let out = empty_device_contiguous_dtype(client, device, Shape::new(dims), DType::F32);
        op.gpu(&inputs, &out);
        out
    }
}

impl<B: Extension, C: CheckpointStrategy> Extension for Autodiff<B, C>
where
    DispatchTensor: DispatchKindConversion<B>,
{
    fn run(
        a: FloatTensor<Self>,
        b: FloatTensor<Self>,
        c: FloatTensor<Self>,
        d: FloatTensor<Self>,
        op: SharedOp,
    ) -> FloatTensor<Self> {
        let operands = [a, b, c, d];
        let nodes = operands.each_ref().map(|operand| operand.node());
        let inputs = operands.map(|operand| operand.into_primitive());
        let [a, b, c, d] = inputs.clone();
        let output = B::run(a, b, c, d, op.clone());
        match Gradient(op).prepare::<C>(nodes).compute_bound().stateful() {
            OpsKind::Tracked(step) => step.finish((inputs, output.clone()), output),
            OpsKind::UnTracked(step) => step.finish(output),
        }
    }
}

#[derive(Debug)]
struct Gradient(SharedOp);

impl<B: Backend> Backward<B, SLOTS> for Gradient
where
    DispatchTensor: DispatchKindConversion<B>,
{
    type State = ([FloatTensor<B>; SLOTS], FloatTensor<B>);

    fn backward(self, ops: Ops<Self::State, SLOTS>, grads: &mut Gradients, _: &mut Checkpointer) {
        let (inputs, output) = ops.state;
        let input_grads = self.0.backward(Tape {
            inputs: inputs.map(Tensor::from_primitive::<B>),
            output: Tensor::from_primitive::<B>(output),
            grad: Tensor::from_primitive::<B>(grads.consume::<B>(&ops.node)),
            wanted: ops.parents.each_ref().map(Option::is_some),
        });
        for (parent, grad) in ops.parents.into_iter().zip(input_grads) {
            if let (Some(parent), Some(grad)) = (parent, grad) {
                let grad = grad
                    .try_into_primitive::<B>()
                    .expect("a gradient stays on its backend");
                grads.register::<B>(parent.id, grad);
            }
        }
    }
}

/// Fills `out`, feature by feature, with what `features` gives at every index of `dims`. It serves the plain version of an operation.
pub(crate) fn each_pixel<const N: usize>(
    dims: Dims,
    out: &mut [f32],
    features: impl Fn(Dims) -> [f32; N],
) {
    let [_, count, height, width] = dims;
    let len = count * height * width;
    for (item, out) in out.chunks_mut(N * len).enumerate() {
        for index in 0..len {
            let values = features([
                item,
                index / (height * width),
                index / width % height,
                index % width,
            ]);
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

/// Splits `out` into jobs of one item and `rows` rows: `(item, first row, one slice a channel)`.
pub(crate) fn bands(
    out: &mut [f32],
    dims: Dims,
    rows: usize,
) -> Vec<(usize, usize, Vec<&mut [f32]>)> {
    let [items, channels, height, width] = dims;
    let per_item = height.div_ceil(rows);
    let mut jobs: Vec<_> = (0..items * per_item)
        .map(|job| {
            (
                job / per_item,
                job % per_item * rows,
                Vec::with_capacity(channels),
            )
        })
        .collect();
    for (index, plane) in out.chunks_mut(height * width).enumerate() {
        for (band, slice) in plane.chunks_mut(rows * width).enumerate() {
            jobs[index / channels * per_item + band].2.push(slice);
        }
    }
    jobs
}
