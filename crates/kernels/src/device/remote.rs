//! Our operations on burn's remote back end. Each goes as one of its custom operations, whose
//! scalars spell the [`Op`](crate::op::Op).

use std::net::{SocketAddr, TcpListener};

use burn::backend::ir::{BackendIr, ScalarIr, TensorIr};
use burn::backend::tensor::FloatTensor;
use burn::backend::{Cube, DispatchDevice, Flex, Remote, RemoteDevice, TensorMetadata};
use burn::remote::{CustomOpClient, RemoteHost};
use burn::server::{CustomOpIr, HandleContainer, RemoteServer, WebSocketTransport};
use burn::tensor::{DType, Device, Shape, Tensor, TensorData};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use super::{Compute, DeviceError};
use crate::op::{Extension, SharedOp, gpu_servers};

// With the version in their names, a server of another version knows neither.
const RUN: &str = concat!("parallux-", env!("CARGO_PKG_VERSION"), "/run");
const DESCRIBE: &str = concat!("parallux-", env!("CARGO_PKG_VERSION"), "/describe");
/// A description is a tensor of this many bytes, since a client states the shape of each result.
const DESCRIPTION_BYTES: usize = 1024;

/// The device that a server computes on.
#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    pub name: String,
    /// A GPU has one.
    pub max_buffer: Option<u64>,
    pub is_hardware: bool,
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    let mut bytes = Vec::new();
    ciborium::into_writer(value, &mut bytes).expect("plain data can be written to memory");
    bytes
}

/// Padding after the value is ignored.
fn decode<T: DeserializeOwned>(bytes: &[u8]) -> T {
    ciborium::from_reader(bytes).expect("client and server are of one version")
}

pub(crate) fn connect(address: SocketAddr) -> Result<(Device, Description), DeviceError> {
    let failure = |cause: &dyn std::fmt::Display| DeviceError::Remote {
        address,
        cause: format!("{cause}; run `parallux serve` of this version there"),
    };
    cubecl_environment::stream::set_policy(cubecl_environment::stream::StreamPolicy::Single);
    let host = RemoteHost::websocket(&format!("ws://{address}"));
    let device = Device::remote_options(&host)
        .init()
        .map_err(|cause| failure(&cause))?;
    let DispatchDevice::Remote(server) = device.as_dispatch() else {
        unreachable!("a remote host gives a remote device")
    };
    let description: Description = crate::catch_fault(|| {
        let tensor = request(
            server,
            DESCRIBE,
            &[],
            Vec::new(),
            Shape::new([DESCRIPTION_BYTES]),
        );
        let values = crate::download(Tensor::<1>::from_primitive::<Remote>(tensor));
        decode(&values.iter().map(|value| *value as u8).collect::<Vec<_>>())
    })
    .map_err(|cause| failure(&cause))?;
    gpu_servers::record(server, description.max_buffer.is_some());
    Ok((device, description))
}

fn request(
    server: &RemoteDevice,
    name: &'static str,
    inputs: &[TensorIr],
    scalars: Vec<ScalarIr>,
    shape: Shape,
) -> FloatTensor<Remote> {
    let client = CustomOpClient::new(server);
    let output = TensorIr::uninit(client.create_empty_handle(), shape, DType::F32);
    client
        .register(CustomOpIr::with_scalars(name, inputs, &[output], scalars))
        .remove(0)
}

impl Extension for Remote {
    fn run(
        a: FloatTensor<Self>,
        b: FloatTensor<Self>,
        c: FloatTensor<Self>,
        d: FloatTensor<Self>,
        e: FloatTensor<Self>,
        f: FloatTensor<Self>,
        op: SharedOp,
    ) -> FloatTensor<Self> {
        let server = a.client.device().clone();
        let mut slots = vec![a, b, c, d, e, f];
        let dims: Vec<_> = slots.iter().map(|slot| slot.shape().dims()).collect();
        slots.truncate(op.operands);
        let inputs: Vec<_> = slots.into_iter().map(|slot| slot.into_ir()).collect();
        let mut bytes = encode(&op);
        bytes.resize(bytes.len().next_multiple_of(size_of::<u64>()), 0);
        let words = bytes
            .as_chunks()
            .0
            .iter()
            .map(|word| ScalarIr::UInt(u64::from_le_bytes(*word)));
        request(
            &server,
            RUN,
            &inputs,
            words.collect(),
            Shape::new(op.shape(&dims)),
        )
    }
}

fn run<B: BackendIr + Extension>(
    handles: &mut HandleContainer<B::Handle>,
    call: &CustomOpIr,
    _: &B::Device,
) {
    let bytes: Vec<u8> = call
        .scalars
        .iter()
        .flat_map(|word| word.elem::<u64>().to_le_bytes())
        .collect();
    let inputs: Vec<_> = call
        .inputs
        .iter()
        .map(|input| handles.get_float_tensor::<B>(input))
        .collect();
    let [a, b, c, d, e, f] =
        std::array::from_fn(|slot| inputs.get(slot).unwrap_or(&inputs[0]).clone());
    let output = B::run(a, b, c, d, e, f, decode(&bytes));
    handles.register_float_tensor::<B>(&call.outputs[0].id, output);
}

fn server<B: BackendIr + Extension>(compute: &Compute) -> RemoteServer {
    let mut description: Vec<f32> = encode(&Description {
        name: compute.to_string(),
        max_buffer: compute.max_buffer(),
        is_hardware: compute.is_hardware_gpu(),
    })
    .into_iter()
    .map(f32::from)
    .collect();
    description.resize(DESCRIPTION_BYTES, 0.0);
    RemoteServer::new([compute.device().clone()])
        .with_custom_op::<B, _>(RUN, run::<B>)
        .with_custom_op::<B, _>(DESCRIBE, move |handles, call, device| {
            let data = TensorData::new(description.clone(), [DESCRIPTION_BYTES]);
            handles
                .register_float_tensor::<B>(&call.outputs[0].id, B::float_from_data(data, device));
        })
}

pub(crate) fn serve(
    compute: &Compute,
    address: SocketAddr,
    ready: impl FnOnce(SocketAddr),
) -> Result<(), DeviceError> {
    let failure = |cause| DeviceError::Remote { address, cause };
    let server = match compute.device().as_dispatch() {
        DispatchDevice::Flex(_) => server::<Flex>(compute),
        DispatchDevice::Cube(_) => server::<Cube>(compute),
        _ => {
            return Err(failure(format!(
                "{compute} cannot be served; use --device cpu or gpu"
            )));
        }
    };
    let unbound = |cause| failure(format!("{cause}; give another address with --listen"));
    let listener = TcpListener::bind(address).map_err(unbound)?;
    ready(listener.local_addr().map_err(unbound)?);
    server
        .serve(WebSocketTransport::from_listener(listener))
        .map_err(|cause| failure(cause.to_string()))
}
