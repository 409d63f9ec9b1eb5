//! Keeps a process that runs for months from growing.

/// Each segment and each connection has new threads, and glibc keeps what they have freed, in as many as
/// eight heaps for each core.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn keep_trim() {
    const PAUSE: std::time::Duration = std::time::Duration::from_secs(5);
    // Without the thread it only takes more memory.
    let _ = std::thread::Builder::new().spawn(|| {
        loop {
            std::thread::sleep(PAUSE);
            // SAFETY: It takes no pointer, locks each heap, and gives back only pages that are free.
            unsafe { libc::malloc_trim(0) };
        }
    });
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub fn keep_trim() {}
