//! The native tier of gradvm, on Cranelift.
