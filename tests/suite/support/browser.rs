//! Opens a page in headless Chromium, and drives it by the DevTools protocol over a pair of pipes.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};
use tempfile::TempDir;

/// The protocol's pipes are descriptors 3 and 4. Chromium refuses root unless its sandbox is off. It is kept from
/// looking up any host of its own.
const LAUNCH: &str = r#"
for name in "$CHROMIUM" chromium chromium-browser google-chrome; do browser=$(command -v "$name") && break; done
[ "$(id -u)" = 0 ] && sandbox=--no-sandbox
exec timeout 300 "${browser:?is not installed}" $sandbox --headless --remote-debugging-pipe --user-data-dir="$0" \
    --disable-gpu --disable-quic --disable-dev-shm-usage --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND' 3<&0 4>&1 </dev/null >/dev/null 2>&1
"#;

pub struct Browser {
    process: Child,
    replies: BufReader<ChildStdout>,
    session: Option<String>,
    calls: u64,
    events: Vec<Value>,
    _profile: TempDir,
}

/// What happened while a page loaded.
pub struct Visit {
    /// The addresses that were asked for, the page's own included.
    pub requests: Vec<String>,
    /// Console messages, the browser's complaints, exceptions and dialogs.
    pub messages: Vec<String>,
}

impl Browser {
    pub fn new() -> Self {
        let profile = tempfile::tempdir().unwrap();
        let mut command = Command::new("bash");
        command.args(["-c", LAUNCH]).arg(profile.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let replies = BufReader::new(process.stdout.take().unwrap());
        let mut browser =
            Self { process, replies, session: None, calls: 0, events: Vec::new(), _profile: profile };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let session =
            browser.call("Target.attachToTarget", json!({"targetId": target["targetId"], "flatten": true}));
        browser.session = session["sessionId"].as_str().map(String::from);
        for domain in ["Page", "Network", "Runtime", "Log"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn send(&mut self, method: &str, params: Value) -> std::io::Result<()> {
        self.calls += 1;
        let mut call = json!({"id": self.calls, "method": method, "params": params});
        self.session.iter().for_each(|session| call["sessionId"] = json!(session));
        write!(self.process.stdin.as_ref().unwrap(), "{call}\0")
    }

    fn receive(&mut self) -> Value {
        let mut message = Vec::new();
        self.replies.read_until(0, &mut message).unwrap();
        assert_eq!(
            message.pop(),
            Some(0),
            "Chromium has ended; `make test` installs it, or CHROMIUM names it"
        );
        serde_json::from_slice(&message).unwrap()
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        self.send(method, params).unwrap();
        loop {
            let mut message = self.receive();
            if message["id"] == self.calls {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
            self.events.push(message);
        }
    }

    /// Loads a file on a screen of this width.
    pub fn open(&mut self, page: &Path, width: u32) -> Visit {
        let screen = json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", screen);
        self.events.clear();
        let address = format!("file://{}", page.display());
        self.call("Page.navigate", json!({"url": address}));
        while self.evaluate("document.readyState + ' ' + location.href") != format!("complete {address}") {}
        let of_kinds = |kinds: &'static [&str]| {
            self.events.iter().filter(|event| kinds.iter().any(|kind| event["method"] == *kind))
        };
        let noise = &[
            "Runtime.consoleAPICalled",
            "Runtime.exceptionThrown",
            "Log.entryAdded",
            "Page.javascriptDialogOpening",
        ];
        Visit {
            requests: of_kinds(&["Network.requestWillBeSent"])
                .map(|event| event["params"]["request"]["url"].to_string())
                .collect(),
            messages: of_kinds(noise).map(Value::to_string).collect(),
        }
    }

    pub fn evaluate(&mut self, expression: &str) -> Value {
        self.call("Runtime.evaluate", json!({"expression": expression, "returnByValue": true}))["result"]["value"].take()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session = None;
        let _ = self.send("Browser.close", json!({}));
        let _ = self.process.wait();
    }
}
