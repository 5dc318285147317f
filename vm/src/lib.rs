//! The bytecode interpreter of gradvm.
