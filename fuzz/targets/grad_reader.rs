//! Any bytes as a `.grad` file.

#![no_main]

use gradvm_runtime::builtins::Dialect;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| gradvm_fuzz::reader::check(bytes, Dialect::Grad));
