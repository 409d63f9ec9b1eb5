//! Drives the elements as an application would. One binary keeps the link time short.

#[cfg(feature = "analytics")]
mod analytics;
mod composition;
mod court;
mod faults;
mod fields;
mod formats;
mod graphics;
mod live;
mod manual;
mod metadata;
mod streaming;
mod stress;
mod support;
mod testsrc;
mod times;
mod tracking;
mod trails;
