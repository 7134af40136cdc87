//! Readiness and the watchdog. Without systemd's socket, all of it does nothing.

use std::sync::mpsc::{self, SyncSender};

use sd_notify::NotifyState;

#[derive(Clone)]
pub(super) enum Message {
    Ready,
    Reloading,
    /// Feeds the watchdog, with a line for `systemctl status`.
    Alive(String),
}

/// Sends from a thread of its own, since a socket that is not read would block.
pub(super) struct Systemd(SyncSender<Message>);

impl Systemd {
    pub(super) fn new() -> Self {
        let (sender, messages) = mpsc::sync_channel(16);
        if std::env::var_os("NOTIFY_SOCKET").is_some() {
            std::thread::spawn(move || messages.iter().for_each(|message| send(&message)));
        }
        Self(sender)
    }

    pub(super) fn tell(&self, message: Message) {
        let _ = self.0.try_send(message);
    }
}

fn send(message: &Message) {
    let _ = match message {
        Message::Ready => sd_notify::notify(&[NotifyState::Ready]),
        Message::Reloading => NotifyState::monotonic_usec_now()
            .and_then(|now| sd_notify::notify(&[NotifyState::Reloading, now])),
        Message::Alive(status) => sd_notify::notify(&[NotifyState::Watchdog, NotifyState::Status(status)]),
    };
}
