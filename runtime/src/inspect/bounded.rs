//! A text that stops growing at a limit.

use std::fmt;

/// Keeps the start of what is written to it. Writing fails once something has been left out.
pub(crate) struct Bounded {
    pub text: String,
    most_bytes: usize,
    pub is_cut: bool,
}

impl Bounded {
    pub fn new(most_bytes: usize) -> Bounded {
        Bounded { text: String::new(), most_bytes, is_cut: false }
    }

    /// As much of `text` as there is room for.
    #[inline]
    pub fn fitting<'a>(&self, text: &'a str) -> &'a str {
        let room = self.most_bytes - self.text.len();
        if text.len() <= room { text } else { &text[..text.floor_char_boundary(room)] }
    }

    #[inline]
    pub fn push(&mut self, text: &str) {
        if !self.is_cut {
            let mut part = self.fitting(text);
            // The system may have less memory than the limit allows.
            if self.text.capacity() - self.text.len() < part.len() && self.text.try_reserve(part.len()).is_err() {
                part = "";
            }
            self.text.push_str(part);
            self.is_cut = part.len() < text.len();
        }
    }
}

impl fmt::Write for Bounded {
    #[inline]
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.push(text);
        if self.is_cut { Err(fmt::Error) } else { Ok(()) }
    }
}
