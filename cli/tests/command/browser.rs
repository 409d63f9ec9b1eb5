//! Headless Chromium, driven through chromedriver on the loopback interface.

use std::net::TcpStream;
use std::os::unix::fs::MetadataExt;

use serde_json::{Value, json};

use crate::support::*;

/// A laptop's window, and a phone's, which is touched.
pub const SCREENS: [Screen; 2] =
    [Screen { size: [1366, 657], pointer: "mouse" }, Screen { size: [390, 720], pointer: "touch" }];

#[derive(Debug, Clone, Copy)]
pub struct Screen {
    pub size: [u32; 2],
    pointer: &'static str,
}

pub struct Browser {
    session: String,
    screen: Screen,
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
    pub fn open(folder: &Folder, page: &str, screen: Screen) -> Self {
        let address = gst::glib::filename_to_uri(folder.path(page), None).unwrap();
        Self::visit(folder, &address, screen)
    }

    pub fn visit(folder: &Folder, page: &str, screen: Screen) -> Self {
        let port = free_port();
        let driver = Running::start(
            folder.command("chromedriver").arg(format!("--port={port}")).env_remove("G_DEBUG"),
        );
        let driver = driver.until("it listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        let mut flags = Vec::from_iter(
            "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
             --disable-component-update --disable-sync --disable-dev-shm-usage"
                .split(' '),
        );
        flags.push("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
        // Chromium does not start as root with its sandbox.
        flags.extend((folder.path(".").metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
        let (prefs, is_phone) = (
            json!({"download.default_directory": folder.path("saved")}),
            screen.pointer == "touch",
        );
        let device = json!({"width": screen.size[0], "height": screen.size[1], "pixelRatio": 1, "touch": is_phone, "mobile": is_phone});
        let options =
            json!({"args": flags, "prefs": prefs, "mobileEmulation": {"deviceMetrics": device}});
        let wanted =
            json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "ALL"}});
        let address = format!("http://127.0.0.1:{port}/session");
        let started = post(&address, &json!({"capabilities": {"alwaysMatch": wanted}}));
        let browser = Self {
            session: format!("{address}/{}", started["sessionId"].as_str().unwrap()),
            screen,
            _driver: driver,
        };
        browser.post("url", json!({"url": page}));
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

    pub fn text(&self, selector: &str) -> String {
        self.value(&format!("document.querySelector({}).innerText", json!(selector)))
            .as_str()
            .unwrap()
            .to_owned()
    }

    #[track_caller]
    pub fn wait_until(&self, expression: &str) {
        wait_until(expression, || self.value(expression) == true);
    }

    /// Types into an element, which is also how an option of a list is chosen.
    pub fn type_into(&self, selector: &str, text: &str) {
        let found = self.post("element", json!({"using": "css selector", "value": selector}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.post(&format!("element/{id}/value"), json!({"text": text}));
    }

    pub fn reload(&self) {
        self.post("refresh", json!({}));
    }

    /// Of the first such element, in the window.
    pub fn middle_of(&self, selector: &str) -> Value {
        let middle = "(b => [b.x + b.width / 2, b.y + b.height / 2].map(Math.round))";
        self.value(&format!(
            "{middle}(document.querySelector({}).getBoundingClientRect())",
            json!(selector)
        ))
    }

    /// Scrolls to it, and clicks or taps it.
    pub fn click(&self, selector: &str) {
        self.value(&format!(
            "document.querySelector({}).scrollIntoView({{block: 'nearest'}})",
            json!(selector)
        ));
        let middle = self.middle_of(selector);
        self.drag(&middle, &middle);
    }

    /// Between two places of the window.
    pub fn drag(&self, from: &Value, to: &Value) {
        let go = |place: &Value| json!({"type": "pointerMove", "x": place[0], "y": place[1]});
        let mut steps = vec![go(from), json!({"type": "pointerDown", "button": 0})];
        // A finger that leaves while it moves flings, and the next tap only stops that.
        let moves = [go(to), json!({"type": "pause", "duration": 150})];
        steps.extend(moves.into_iter().filter(|_| from != to));
        steps.push(json!({"type": "pointerUp", "button": 0}));
        let pointer = self.screen.pointer;
        let source = json!({"type": "pointer", "id": pointer, "parameters": {"pointerType": pointer}, "actions": steps});
        self.post("actions", json!({"actions": [source]}));
    }

    /// Nothing lies beside the window, and no text is small.
    #[track_caller]
    pub fn assert_readable(&self) {
        assert!(
            self.value("document.documentElement.scrollWidth").as_u64()
                <= Some(self.screen.size[0].into())
        );
        let small = "[...document.querySelectorAll('body *')].filter(e => e.checkVisibility() && !e.children.length \
                     && e.textContent.trim() && e.getBoundingClientRect().height < 13 && e.tagName != 'title').map(e => e.outerHTML)";
        assert_eq!(self.value(small), json!([]));
    }

    /// With no scrolling.
    #[track_caller]
    pub fn assert_in_view(&self, selector: &str) {
        let bottom = self.value(&format!(
            "document.querySelector({}).getBoundingClientRect().bottom + scrollY",
            json!(selector)
        ));
        assert!(bottom.as_f64() <= Some(self.screen.size[1].into()), "{selector} ends at {bottom}");
    }

    /// What it has fetched is on this machine.
    #[track_caller]
    pub fn assert_no_error_and_no_fetch(&self) {
        assert_eq!(self.post("se/log", json!({"type": "browser"})), json!([]));
        let outside = "performance.getEntriesByType('resource').filter(e => !e.name.includes(location.origin)).length";
        assert_eq!(self.value(outside), 0);
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = agent().delete(&self.session).call();
    }
}
