//! Who may use the control port. A page of another site must not, even from the operator's own browser.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use axum::Router;
use axum::extract::{Query, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use subtle::ConstantTimeEq;

use crate::{Mistake, address};

const TOKEN_VARIABLE: &str = "TBD_CONTROL_TOKEN";

pub struct Guard {
    is_loopback: bool,
    /// This machine's, in lower case.
    name: String,
    token: Option<String>,
}

impl Guard {
    pub fn new(address: SocketAddr, token_file: Option<&Path>) -> Result<Self> {
        let token = token_file
            .map(address::line_of)
            .transpose()?
            .or_else(|| std::env::var(TOKEN_VARIABLE).ok());
        let token = token.map(|token| token.trim().to_owned()).filter(|token| !token.is_empty());
        let is_loopback = address.ip().is_loopback();
        Mistake::unless(
            is_loopback || token.is_some(),
            &format!(
                "--control {address}: others can reach that address, so it needs a token in ${TOKEN_VARIABLE} or --token-file"
            ),
        )?;
        Ok(Self { is_loopback, name: gst::glib::host_name().to_lowercase(), token })
    }

    pub fn protect(self, routes: Router) -> Router {
        routes.layer(middleware::from_fn_with_state(Arc::new(self), admit))
    }

    /// Another site can make any other name lead here.
    fn is_ours(&self, host: &str) -> bool {
        let Ok(authority) = host.parse::<Authority>() else { return false };
        let name = authority.host().trim_matches(['[', ']']).to_lowercase();
        match name.parse::<IpAddr>() {
            _ if host.contains('@') => false,
            Ok(address) => address.is_loopback() || !self.is_loopback,
            Err(_) => {
                name == "localhost"
                    || !self.is_loopback && name.trim_end_matches(".local") == self.name
            }
        }
    }

    fn refusal(&self, request: &Request) -> Option<(StatusCode, &'static str)> {
        let text = |name: HeaderName| {
            request.headers().get(name).map(|value| value.to_str().unwrap_or_default())
        };
        let Some(host) = text(header::HOST).filter(|host| self.is_ours(host)) else {
            return Some((
                StatusCode::FORBIDDEN,
                "ask by this machine's address or its own name\n",
            ));
        };
        let is_own = |origin: &str| {
            origin.split_once("://").is_some_and(|(_, from)| from.eq_ignore_ascii_case(host))
        };
        if !text(header::ORIGIN).is_none_or(is_own) {
            return Some((StatusCode::FORBIDDEN, "pages of other sites are not served\n"));
        }
        let token = self.token.as_ref().filter(|_| request.uri().path() != "/health")?;
        let query =
            Query::<HashMap<String, String>>::try_from_uri(request.uri()).unwrap_or_default();
        let given = text(header::AUTHORIZATION)
            .and_then(|value| value.strip_prefix("Bearer "))
            .or(query.get("token").map(String::as_str));
        let is_known = given.is_some_and(|given| given.as_bytes().ct_eq(token.as_bytes()).into());
        (!is_known).then_some((
            StatusCode::UNAUTHORIZED,
            "give the token, as ?token=… or as a bearer token\n",
        ))
    }
}

async fn admit(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.refusal(&request) {
        Some(refusal) => refusal.into_response(),
        None => next.run(request).await,
    };
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    ];
    response
        .headers_mut()
        .extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_this_machines_names_are_its_own() {
        let guard = |is_loopback| Guard { is_loopback, name: "studio".to_owned(), token: None };
        for (host, verdicts) in [
            ("LocalHost:80", [true; 2]),
            ("[::1]:80", [true; 2]),
            ("192.0.2.7:80", [false, true]),
            ("studio.local", [false, true]),
            ("studio.example", [false; 2]),
            ("localhost.example", [false; 2]),
            ("example@127.0.0.1", [false; 2]),
            ("", [false; 2]),
        ] {
            assert_eq!(
                [true, false].map(|is_loopback| guard(is_loopback).is_ours(host)),
                verdicts,
                "{host}"
            );
        }
    }
}
