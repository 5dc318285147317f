//! Running a built-in that may take long, and so pays for its work and looks for a reason to stop as it goes.

use super::{Build, Io, JobFn, Scalar};
use crate::fault::{Fault, Limit};
use crate::stop;
use crate::types::TypeId;

/// What such a built-in sees of the machine.
pub trait Job {
    fn io(&mut self) -> &mut Io;

    /// Pays for as much work as reading so many bytes. It fails if the script must stop.
    fn spend(&mut self, bytes: usize) -> Result<(), Fault>;

    /// Fails if the script has been interrupted, or its time is up.
    fn poll(&mut self) -> Result<(), Fault>;

    /// Adds an element to a result of the type `Array[String]`.
    fn give(&mut self, text: &str) -> Result<(), Fault>;
}

/// A machine's side of a [`Job`].
pub trait Employer: Build {
    fn io(&mut self) -> &mut Io;

    fn spend(&mut self, bytes: usize) -> Result<(), Fault>;

    fn poll(&mut self) -> Result<(), Fault>;
}

pub enum Product<V> {
    Scalar(Scalar<'static>),
    Array(V),
}

/// Calls a built-in whose result has the type `result`.
pub fn employ<E: Employer>(
    machine: &mut E,
    run: JobFn,
    args: &[Scalar<'_>],
    result: TypeId,
) -> Result<Product<E::Value>, Fault> {
    let mut job = Running { machine, elements: Vec::new() };
    let scalar = run(&mut job, args)?;
    Ok(if result == TypeId::STRINGS {
        Product::Array(job.machine.array(&job.elements)?)
    } else {
        Product::Scalar(scalar)
    })
}

struct Running<'a, E: Employer> {
    machine: &'a mut E,
    elements: Vec<E::Value>,
}

impl<E: Employer> Job for Running<'_, E> {
    fn io(&mut self) -> &mut Io {
        self.machine.io()
    }

    fn spend(&mut self, bytes: usize) -> Result<(), Fault> {
        stop::check()?;
        self.machine.spend(bytes)
    }

    fn poll(&mut self) -> Result<(), Fault> {
        stop::check()?;
        self.machine.poll()
    }

    fn give(&mut self, text: &str) -> Result<(), Fault> {
        if size_of_val(&self.elements[..]) >= self.io().room || self.elements.try_reserve(1).is_err() {
            return Err(Fault::Limit(Limit::Memory));
        }
        self.elements.push(self.machine.scalar(Scalar::Text(text.into()))?);
        Ok(())
    }
}
