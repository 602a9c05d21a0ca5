//! Which remote devices compute on a GPU, and so take other versions of some operations.

use std::sync::{PoisonError, RwLock};

use burn::backend::RemoteDevice;

static SERVERS: RwLock<Vec<RemoteDevice>> = RwLock::new(Vec::new());

pub fn record(server: &RemoteDevice, has_gpu: bool) {
    let mut servers = SERVERS.write().unwrap_or_else(PoisonError::into_inner);
    servers.retain(|known| known != server);
    servers.extend(has_gpu.then(|| server.clone()));
}

pub fn contains(server: &RemoteDevice) -> bool {
    let servers = SERVERS.read().unwrap_or_else(PoisonError::into_inner);
    servers.contains(server)
}
