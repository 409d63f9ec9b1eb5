//! What the control port answers.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::{Path, Request, State};
use axum::http::{StatusCode, header};
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use axum::{Json, Router};
use gst::glib;
use gst_video::VideoInfo;
use serde_json::{Map, Value, json};
use tokio_stream::StreamExt;
use tokio_stream::wrappers::BroadcastStream;
use tower_http::services::ServeFile;

use super::{Board, pages};
use crate::output::Picture;
use crate::properties::{FILES, Properties, specs};
use crate::track::Stage;
use crate::{files, status};

/// The live picture's height in pixels, and how long one serves every client.
const PREVIEW_HEIGHT: u32 = 270;
const PREVIEW_LIFE: Duration = Duration::from_millis(150);

type Shared = State<Arc<Board>>;
type Refusal = (StatusCode, String);

pub fn all(board: Arc<Board>, title: &str) -> Router {
    // Inside another site's page, the operator could be led to click on it.
    let console = ([(header::X_FRAME_OPTIONS, "DENY")], Html(pages::console(title)));
    let latest = Arc::new(tokio::sync::Mutex::new(None));
    Router::new()
        .route("/", get(console))
        .route("/overlay", get(Html(pages::overlay())))
        .route("/events", get(events))
        .route("/properties", get(|State(board): Shared| async move { Json(all_properties(&board.stage)) }).patch(change))
        .route("/state", get(state))
        .route("/picture", get(|State(board): Shared| async move { preview(&board, &mut *latest.lock().await).await }))
        .route("/files/{name}", get(file))
        .with_state(board)
}

/// A client that falls too far behind is dropped, and so knows that it has missed some.
async fn events(State(board): Shared) -> impl IntoResponse {
    let later = BroadcastStream::new(board.events.subscribe()).map_while(Result::ok);
    let now = Event::default()
        .event("graphics")
        .data(board.score.lock().graphics.to_string())
        .retry(Duration::from_secs(1));
    Sse::new(tokio_stream::once(now).chain(later).map(Ok::<_, Infallible>))
        .keep_alive(KeepAlive::default())
}

pub fn properties(stage: &Stage, names: &[&str]) -> Value {
    let value = |name: &str| {
        let value = stage.get(name);
        let choice =
            glib::EnumValue::from_value(&value).map(|(_, choice)| Value::from(choice.nick()));
        let number = || {
            value
                .get::<u32>()
                .map(u64::from)
                .or(value.get())
                .map(Value::from)
                .or(value.get::<f64>().map(Value::from))
        };
        let text = || value.get::<String>().ok().filter(|text| !text.is_empty()).map(Value::from);
        choice.or(value.get::<bool>().ok().map(Value::from)).or(number().ok()).or_else(text)
    };
    Value::from_iter(names.iter().map(|name| (*name, value(name))))
}

fn all_properties(stage: &Stage) -> Value {
    properties(
        stage,
        &Vec::from_iter(
            specs().iter().map(|spec| spec.name()).filter(|name| !FILES.contains(name)),
        ),
    )
}

/// It reads the body as JSON whatever its type is said to be, since `curl -d` says another.
async fn change(State(board): Shared, body: Bytes) -> Result<Json<Value>, Refusal> {
    let refuse = |cause: String| (StatusCode::BAD_REQUEST, cause + "\n");
    let wanted: Map<String, Value> = serde_json::from_slice(&body)
        .map_err(|cause| refuse(format!("expected one JSON object: {cause}")))?;
    let known = all_properties(&board.stage);
    let mut pairs = Vec::new();
    for (name, value) in &wanted {
        let text = match value {
            _ if FILES.contains(&name.as_str()) || name == "location" => {
                return Err((
                    StatusCode::FORBIDDEN,
                    format!("{name} names a file, so only the command line can set it\n"),
                ));
            }
            _ if known.get(name).is_none() => {
                return Err(refuse(format!("there is no property {name:?}")));
            }
            Value::Null => String::new(),
            Value::String(text) if !text.contains('\0') => text.clone(),
            other => other.to_string(),
        };
        pairs.push((name.as_str(), text));
    }
    let changes = Properties::parse(pairs.into_iter()).map_err(refuse)?;
    board.stage.change(&changes).map_err(|cause| refuse(cause.to_string()))?;
    Ok(Json(all_properties(&board.stage)))
}

async fn state(State(board): Shared) -> Json<Value> {
    let outputs = status::outputs().into_iter().map(|gauge| json!({"name": gauge.name, "is_delivering": gauge.is_delivering(), "lost_frames": gauge.lost()}));
    let recordings = board.recordings.lock().clone();
    // The oldest may have been deleted for room. A disk can be slow to say so.
    let listed = tokio::task::spawn_blocking(move || {
        let kept = recordings.iter().filter(|recording| recording.paths[0].exists());
        Vec::from_iter(kept.map(|recording| json!({"rally": recording.rally, "files": Vec::from_iter(recording.paths.iter().map(|path| files::name(path)))})))
    });
    let (recordings, score) = (listed.await.unwrap_or_default(), board.score.lock());
    Json(json!({
        "is_healthy": status::is_healthy(),
        "has_input": status::has_input(),
        "outputs": Vec::from_iter(outputs),
        "frames": status::FRAMES.get(),
        "skipped_frames": status::SKIPPED.get(),
        "warning": *status::LAST_WARNING.lock(),
        "court": score.court.as_ref().map(|court| &court.sport),
        "shots": score.shots,
        "rallies": score.rallies,
        "recordings": recordings,
        "properties": all_properties(&board.stage),
    }))
}

async fn preview(board: &Board, latest: &mut Option<(Instant, Bytes)>) -> Response {
    let picture = board
        .picture
        .lock()
        .clone()
        .filter(|_| latest.as_ref().is_none_or(|(made, _)| made.elapsed() > PREVIEW_LIFE));
    if let Some(picture) = picture {
        *latest = tokio::task::spawn_blocking(move || jpeg(&picture))
            .await
            .ok()
            .flatten()
            .map(|jpeg| (Instant::now(), jpeg));
    }
    match latest {
        Some((_, jpeg)) => ([(header::CONTENT_TYPE, "image/jpeg")], jpeg.clone()).into_response(),
        None => StatusCode::NO_CONTENT.into_response(),
    }
}

fn jpeg(Picture { buffer, caps, .. }: &Picture) -> Option<Bytes> {
    let given = VideoInfo::from_caps(caps).ok()?;
    let shape = f64::from(given.width()) * f64::from(given.par().numer())
        / f64::from(given.height())
        / f64::from(given.par().denom());
    let width = (shape * f64::from(PREVIEW_HEIGHT)).clamp(16.0, 1280.0) as i32;
    let small = gst::Caps::builder("image/jpeg")
        .field("width", width)
        .field("height", PREVIEW_HEIGHT as i32);
    let small = small.field("pixel-aspect-ratio", gst::Fraction::new(1, 1)).build();
    let sample = gst::Sample::builder().buffer(buffer).caps(caps).build();
    let sample =
        gst_video::convert_sample(&sample, &small, Some(gst::ClockTime::from_seconds(2))).ok()?;
    Some(Bytes::copy_from_slice(&sample.buffer()?.map_readable().ok()?))
}

/// Only what this process has recorded, whatever the name.
async fn file(State(board): Shared, Path(name): Path<String>, request: Request) -> Response {
    let path = board
        .recordings
        .lock()
        .iter()
        .flat_map(|recording| &recording.paths)
        .find(|path| files::name(path) == name)
        .cloned();
    let Some(path) = path else { return StatusCode::NOT_FOUND.into_response() };
    ServeFile::new(path)
        .try_call(request)
        .await
        .map_or(StatusCode::NOT_FOUND.into_response(), IntoResponse::into_response)
}
