//! The built binary on a pseudo-terminal.

#![allow(dead_code, reason = "each test file uses a part of it")]

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Terminal {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Terminal {
    /// Starts gradvm with just this environment, on a new terminal that is its controlling one.
    pub fn start(args: &[&str], environment: &[(&str, &str)]) -> Terminal {
        // Both ends are closed on exec, so that the children of other tests do not hold them open.
        let keyboard = File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open("/dev/ptmx").unwrap();
        let size = libc::winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
        // SAFETY: the descriptor is open, `size` is live, and nothing else owns the new descriptor.
        let terminal = unsafe {
            assert_eq!(libc::unlockpt(keyboard.as_raw_fd()), 0);
            assert_eq!(libc::ioctl(keyboard.as_raw_fd(), libc::TIOCSWINSZ, &size), 0);
            let peer =
                libc::ioctl(keyboard.as_raw_fd(), libc::TIOCGPTPEER, libc::O_RDWR | libc::O_NOCTTY | libc::O_CLOEXEC);
            assert!(peer >= 0, "{}", io::Error::last_os_error());
            File::from_raw_fd(peer)
        };
        let mut command = Command::new(env!("CARGO_BIN_EXE_gradvm"));
        command.args(args).env_clear().envs(environment.iter().copied());
        command.stdin(terminal.try_clone().unwrap()).stdout(terminal.try_clone().unwrap()).stderr(terminal);
        // SAFETY: these calls are allowed between fork and exec.
        unsafe {
            command.pre_exec(|| {
                // A shell starts its background jobs with Ctrl-C ignored, and the tests may be one.
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                match libc::setsid() >= 0 && libc::ioctl(0, libc::TIOCSCTTY, 0) == 0 {
                    true => Ok(()),
                    false => Err(io::Error::last_os_error()),
                }
            })
        };
        let (child, (sender, screen), mut reader) =
            (command.spawn().unwrap(), mpsc::channel(), keyboard.try_clone().unwrap());
        thread::spawn(move || {
            let mut block = [0; 4096];
            while let Ok(length @ 1..) = reader.read(&mut block) {
                let _ = sender.send(block[..length].to_vec());
            }
        });
        Terminal { child, keyboard, screen, unread: Vec::new() }
    }

    pub fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// Waits for `text`, and gives what was shown before it.
    pub fn wait_for(&mut self, text: &str) -> String {
        loop {
            if let Some(at) = self.unread.windows(text.len()).position(|window| window == text.as_bytes()) {
                let shown: Vec<u8> = self.unread.drain(..at + text.len()).collect();
                return String::from_utf8_lossy(&shown[..at]).into();
            }
            match self.screen.recv_timeout(PATIENCE) {
                Ok(bytes) => self.unread.extend(bytes),
                Err(why) => panic!("no {text:?} in {:?}: {why}", String::from_utf8_lossy(&self.unread)),
            }
        }
    }

    pub fn exit_code(mut self) -> Option<i32> {
        loop {
            match self.screen.recv_timeout(PATIENCE) {
                Ok(_) => {}
                Err(mpsc::RecvTimeoutError::Disconnected) => return self.child.wait().unwrap().code(),
                Err(mpsc::RecvTimeoutError::Timeout) => panic!("gradvm has not ended"),
            }
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
