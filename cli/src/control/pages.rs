//! The console and the overlay. Their scripts fill them in.

use maud::{DOCTYPE, Markup, PreEscaped, html};
use tbd::Sport;

use crate::html::page;

fn choice(label: &str, property: &str, values: &[&str]) -> Markup {
    html! { label { (label) select name=(property) { @for value in values { option { (value) } } } } }
}

fn switch(label: &str, property: &str) -> Markup {
    html! { label { (label) input type="checkbox" name=(property); } }
}

fn table(title: &str, id: &str, columns: &[&str]) -> Markup {
    html! { section { h2 { (title) } table { thead { tr { @for column in columns { th { (column) } } } } tbody id=(id) {} } } }
}

pub fn console(title: &str) -> String {
    let sports = Vec::from_iter(["none"].into_iter().chain(Sport::all().map(Sport::name)));
    let body = html! {
        main {
            section {
                div #screen {
                    img #picture alt="The live picture";
                    video #replay controls playsinline hidden {}
                    button #live hidden { "Back to live" }
                }
                p #status { b #health role="status" { "Connecting" } " " span #court {} }
                ul #outputs {}
                p #warning.note {}
            }
            form #style {
                label #graphics { "Graphics" input type="checkbox" role="switch" name="overlay"; }
                (choice("Sport", "sport", &sports))
                (switch("Singles", "singles"))
                (choice("Show", "show", &["always", "court", "play"]))
                (choice("Trail", "trail-mode", &["fade", "tracer"]))
                label { "Trail seconds" input type="number" name="trail-length" min="0" max="60" step="0.1"; }
                (choice("Coloured by", "colour-mode", &["fixed", "object", "speed"]))
                label { "Colour" input type="color" name="colour"; }
                (choice("Speed", "speed-label", &["kmh", "mph", "none"]))
                (switch("Outline", "outline"))
                (switch("Bounce marks", "bounce-marks"))
                (switch("Court plan", "court-plan"))
                p #refusal role="alert" {}
            }
            div {
                (table("Rallies", "rallies", &["Rally", "Strokes", "Serve", "Ending"]))
                section #shelf hidden { h2 { "Replay" } div #recordings {} }
                (table("Shots", "shots", &["Shot", "Kind", "Speed", "Call"]))
            }
        }
        script type="module" { (PreEscaped(include_str!("console.js"))) }
    };
    page(title, include_str!("console.css"), &body)
}

pub fn overlay() -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { "Overlay" }
                style { (PreEscaped(include_str!("overlay.css"))) }
            }
            body {
                main hidden {
                    svg #plan { path #lines {} g #bounces {} circle #ball {} }
                    p #strokes {}
                    p #call {}
                    p #speed {}
                }
                script type="module" { (PreEscaped(include_str!("overlay.js"))) }
            }
        }
    };
    page.into_string()
}
