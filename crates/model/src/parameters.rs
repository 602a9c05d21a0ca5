//! A network's weights as a list of named tensors, for files and optimisers.

use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::Tensor;

use crate::Network;

/// One tensor of a network.
#[derive(Clone, Debug)]
pub struct Parameter {
    /// Its path, such as `stages.0.coefficients`.
    pub name: String,
    pub shape: Vec<usize>,
    /// Flattened.
    pub values: Tensor<1>,
}

impl Parameter {
    #[allow(clippy::len_without_is_empty, reason = "none is empty")]
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }
}

impl Network {
    /// Every tensor, in a fixed order.
    pub fn parameters(&self) -> Vec<Parameter> {
        let mut collector = Collector::default();
        self.visit_net(&mut collector);
        collector.found
    }

    /// The same network, with no gradient for any weight.
    pub fn untracked(&self) -> Self {
        self.with_values(
            self.parameters()
                .into_iter()
                .map(|parameter| parameter.values.without_autodiff())
                .collect(),
        )
    }

    /// The same network with other values, in the order of [`parameters`](Self::parameters).
    /// Gradients flow back to those that are tracked.
    pub fn with_values(&self, values: Vec<Tensor<1>>) -> Self {
        self.clone().map(&mut Replacer(values.into_iter()))
    }
}

#[derive(Default)]
struct Collector {
    path: Vec<String>,
    found: Vec<Parameter>,
}

impl ModuleVisitor for Collector {
    fn enter_module(&mut self, name: &str, _container: &str) {
        self.path.push(name.to_owned());
    }

    fn exit_module(&mut self, _name: &str, _container: &str) {
        self.path.pop();
    }

    fn visit_float<const D: usize>(&mut self, param: &Param<Tensor<D>>) {
        let tensor = param.val();
        self.found.push(Parameter {
            name: self.path.join("."),
            shape: tensor.dims().to_vec(),
            values: tensor.reshape([-1]),
        });
    }
}

struct Replacer(std::vec::IntoIter<Tensor<1>>);

impl ModuleMapper for Replacer {
    fn map_float<const D: usize>(&mut self, param: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let values = self.0.next().expect("there is a value for each parameter");
        Param::initialized(param.id, values.reshape(param.val().dims()))
    }
}
