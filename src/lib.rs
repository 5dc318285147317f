//! gradvm
