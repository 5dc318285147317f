//! The bytes are the choices of the program generator. The interpreter, native code and the reference machines must
//! agree on the program, with a collection at every allocation.

#![no_main]

libfuzzer_sys::fuzz_target!(
    // The fuzzer's hook aborts at a panic, before the generator can catch it and shrink the program.
    init: drop(std::panic::take_hook()),
    |bytes: &[u8]| {
        if let Err(failure) = gradvm_generator::check_tiers(bytes) {
            panic!("{failure}");
        }
    }
);
