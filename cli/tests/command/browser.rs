//! Headless Chromium, driven through chromedriver on the loopback interface.

use std::net::TcpStream;
use std::os::unix::fs::MetadataExt;

use serde_json::{Value, json};

use crate::support::*;

pub struct Browser {
    session: String,
    _driver: Running,
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into()
}

fn post(address: &str, body: &Value) -> Value {
    let mut answer = agent().post(address).send(body.to_string()).unwrap();
    let value = serde_json::from_str::<Value>(&answer.body_mut().read_to_string().unwrap())
        .unwrap()["value"]
        .take();
    assert!(answer.status().is_success(), "{value}");
    value
}

impl Browser {
    /// Shows a page of the folder, and saves downloads in `saved` there.
    pub fn open(folder: &Folder, page: &str) -> Self {
        let port = free_port();
        let driver = Running::start(
            folder.command("chromedriver").arg(format!("--port={port}")).env_remove("G_DEBUG"),
        );
        let driver = driver.until("it listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        let mut flags = Vec::from_iter(
            "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
             --disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1280,1100"
                .split(' '),
        );
        flags.push("--host-resolver-rules=MAP * ~NOTFOUND");
        // Chromium does not start as root with its sandbox.
        flags.extend((folder.path(".").metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        let options =
            json!({"args": flags, "prefs": {"download.default_directory": folder.path("saved")}});
        let wanted =
            json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}});
        let address = format!("http://127.0.0.1:{port}/session");
        let started = post(&address, &json!({"capabilities": {"alwaysMatch": wanted}}));
        let browser = Self {
            session: format!("{address}/{}", started["sessionId"].as_str().unwrap()),
            _driver: driver,
        };
        browser.post(
            "url",
            json!({"url": gst::glib::filename_to_uri(folder.path(page), None).unwrap().as_str()}),
        );
        browser
    }

    fn post(&self, command: &str, body: Value) -> Value {
        post(&format!("{}/{command}", self.session), &body)
    }

    pub fn value(&self, expression: &str) -> Value {
        self.post("execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// Of the elements that are shown.
    pub fn count(&self, selector: &str) -> u64 {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        self.value(&format!("{all}.filter(e => e.checkVisibility()).length")).as_u64().unwrap()
    }

    pub fn click(&self, selector: &str) {
        let found = self.post("element", json!({"using": "css selector", "value": selector}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("element/{id}/click"), json!({}));
    }

    /// With the mouse, between two places of the window.
    pub fn drag(&self, from: &Value, to: &Value) {
        let go = |place: &Value| json!({"type": "pointerMove", "x": place[0], "y": place[1]});
        let steps = [
            go(from),
            json!({"type": "pointerDown", "button": 0}),
            go(to),
            json!({"type": "pointerUp", "button": 0}),
        ];
        self.post(
            "actions",
            json!({"actions": [{"type": "pointer", "id": "mouse", "actions": steps}]}),
        );
    }

    #[track_caller]
    pub fn assert_no_error_and_no_fetch(&self) {
        assert_eq!(self.post("se/log", json!({"type": "browser"})), json!([]));
        assert_eq!(self.value("performance.getEntriesByType('resource').length"), 0);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = agent().delete(&self.session).call();
    }
}
