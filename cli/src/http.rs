//! An HTTP server on a thread of its own, which no client can hold up.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::Result;
use axum::Router;
use axum::extract::DefaultBodyLimit;
use axum::http::StatusCode;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::TcpListener;
use tokio::task::JoinHandle;
use tower_http::timeout::TimeoutLayer;

/// What a request's head may take, and then its body.
const REQUEST_TIME: Duration = Duration::from_secs(5);
const REQUEST_BYTES: usize = 16 << 10;
/// Beyond these the oldest is dropped, so that a new client always gets in and files can still be opened.
const MOST_CLIENTS: usize = 256;

/// A port alone is one of the loopback interface.
pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.trim_start_matches("localhost").trim_start_matches(':').parse::<u16>();
    let address = port.map(|port| (Ipv4Addr::LOCALHOST, port).into()).or_else(|_| text.parse());
    address.or(Err("expected a port, or an address and a port such as 0.0.0.0:9464"))
}

/// Until the process ends.
pub fn serve(address: SocketAddr, routes: Router) -> Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .max_blocking_threads(4)
        .build()?;
    let listener = runtime.block_on(TcpListener::bind(address))?;
    let timeout = TimeoutLayer::with_status_code(StatusCode::REQUEST_TIMEOUT, REQUEST_TIME);
    let routes = routes.layer(DefaultBodyLimit::max(REQUEST_BYTES)).layer(timeout);
    std::thread::Builder::new().spawn(move || runtime.block_on(accept(listener, routes)))?;
    Ok(())
}

async fn accept(listener: TcpListener, routes: Router) {
    let (mut clients, mut protocol) = (VecDeque::<JoinHandle<_>>::new(), http1::Builder::new());
    protocol.timer(TokioTimer::new()).header_read_timeout(REQUEST_TIME).max_buf_size(REQUEST_BYTES);
    protocol.keep_alive(false).half_close(true);
    loop {
        let accepted = listener.accept().await;
        clients.retain(|client| !client.is_finished());
        if accepted.is_err() || clients.len() >= MOST_CLIENTS {
            clients.pop_front().inspect(JoinHandle::abort);
        }
        match accepted {
            Ok((client, _)) => {
                // Without it, events only come a little later.
                let _ = client.set_nodelay(true);
                let service = TowerToHyperService::new(routes.clone());
                clients.push_back(tokio::spawn(
                    protocol.serve_connection(TokioIo::new(client), service),
                ));
            }
            Err(_) => tokio::time::sleep(Duration::from_millis(100)).await,
        }
    }
}
