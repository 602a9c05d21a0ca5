//! The burn extension that carries every [`Op`] through burn's dispatch, fusion and autodiff layers.

use std::sync::Arc;

use burn::backend::autodiff::checkpoint::{base::Checkpointer, strategy::CheckpointStrategy};
use burn::backend::autodiff::grads::Gradients;
use burn::backend::autodiff::ops::{Backward, Ops, OpsKind};
use burn::backend::tensor::FloatTensor;
use burn::backend::{
    Autodiff, Backend, Dispatch, DispatchKindConversion, DispatchTensor, Flex, TensorMetadata,
    backend_extension,
};
use burn::tensor::{Tensor, TensorData};
#[cfg(feature = "gpu")]
use burn::{
    backend::fusion::custom::TensorSpec,
    tensor::{DType, Shape},
};
#[cfg(feature = "gpu")]
use burn_cubecl::{
    CubeBackend, kernel::into_contiguous, ops::numeric::empty_device_contiguous_dtype,
    tensor::CubeTensor,
};
use burn_flex::FlexTensor;
use serde::{Deserialize, Serialize};

use super::{Dims, Host, Op, SLOTS, Tape, Target};

pub(crate) fn apply_all(op: impl Op, inputs: &[Tensor<4>]) -> Tensor<4> {
    crate::interruption_point();
    let device = inputs[0].device();
    if Target::of(&device) == Target::Gpu {
        let dims: [Dims; SLOTS] =
            std::array::from_fn(|slot| inputs.get(slot).unwrap_or(&inputs[0]).dims());
        crate::fault::admit(&device, op.shape(&dims).iter().product());
    }
    let [a, b, c, d, e, f] = std::array::from_fn(|slot| {
        inputs
            .get(slot)
            .unwrap_or(&inputs[0])
            .clone()
            .into_dispatch()
    });
    Tensor::from_dispatch(<Dispatch as Extension>::run(
        a,
        b,
        c,
        d,
        e,
        f,
        SharedOp {
            op: Arc::new(op),
            operands: inputs.len(),
        },
    ))
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SharedOp {
    pub op: Arc<dyn Op>,
    /// The slots that are not spare.
    pub operands: usize,
}

impl std::ops::Deref for SharedOp {
    type Target = dyn Op;

    fn deref(&self) -> &Self::Target {
        &*self.op
    }
}

#[backend_extension(
    Flex,
    Cube: cfg(feature = "gpu"),
    Fusion: cfg(feature = "gpu"),
    Remote: cfg(feature = "remote"),
    Autodiff
)]
pub(crate) trait Extension: Backend {
    #[fusion(meta = output_spec)]
    fn run(
        a: FloatTensor<Self>,
        b: FloatTensor<Self>,
        c: FloatTensor<Self>,
        d: FloatTensor<Self>,
        e: FloatTensor<Self>,
        f: FloatTensor<Self>,
        op: SharedOp,
    ) -> FloatTensor<Self>;
}

#[cfg(feature = "gpu")]
fn output_spec(
    a: &TensorSpec,
    b: &TensorSpec,
    c: &TensorSpec,
    d: &TensorSpec,
    e: &TensorSpec,
    f: &TensorSpec,
    op: &SharedOp,
) -> TensorSpec {
    let dims = op.shape(&[a, b, c, d, e, f].map(|spec| spec.shape.dims()));
    TensorSpec::new(Shape::new(dims), DType::F32)
}

/// The spare slots share the first operand's copy, if it needs one.
fn contiguous<T: Clone>(slots: [T; SLOTS], operands: usize, copy: impl Fn(T) -> T) -> [T; SLOTS] {
    let copies: Vec<T> = slots.into_iter().take(operands).map(copy).collect();
    std::array::from_fn(|slot| copies.get(slot).unwrap_or(&copies[0]).clone())
}

impl Extension for Flex {
    fn run(
        a: FlexTensor,
        b: FlexTensor,
        c: FlexTensor,
        d: FlexTensor,
        e: FlexTensor,
        f: FlexTensor,
        op: SharedOp,
    ) -> FlexTensor {
        let tensors = contiguous([a, b, c, d, e, f], op.operands, |tensor| {
            if tensor.is_contiguous() {
                tensor
            } else {
                tensor.to_contiguous()
            }
        });
        let inputs: [Host; SLOTS] = std::array::from_fn(|slot| Host {
            values: tensors[slot]
                .as_slice()
                .expect("operands are contiguous f32"),
            dims: tensors[slot].shape().dims(),
        });
        let dims = op.shape(&inputs.map(|input| input.dims));
        FlexTensor::from_data(TensorData::new(op.cpu_output(&inputs, dims), dims))
    }
}

#[cfg(feature = "gpu")]
impl Extension for CubeBackend {
    fn run(
        a: CubeTensor,
        b: CubeTensor,
        c: CubeTensor,
        d: CubeTensor,
        e: CubeTensor,
        f: CubeTensor,
        op: SharedOp,
    ) -> CubeTensor {
        let inputs = contiguous([a, b, c, d, e, f], op.operands, into_contiguous);
        let dims = op.shape(&inputs.each_ref().map(|input| input.shape().dims()));
        let client = inputs[0].client.clone();
        let device = inputs[0].device.clone();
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
        e: FloatTensor<Self>,
        f: FloatTensor<Self>,
        op: SharedOp,
    ) -> FloatTensor<Self> {
        let operands = [a, b, c, d, e, f];
        let nodes = operands.each_ref().map(|operand| operand.node());
        let inputs = operands.map(|operand| operand.into_primitive());
        let [a, b, c, d, e, f] = inputs.clone();
        let output = B::run(a, b, c, d, e, f, op.clone());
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
