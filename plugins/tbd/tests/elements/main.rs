//! Drives the elements as an application would. One binary keeps the link time short.

mod court;
mod faults;
mod formats;
mod graphics;
mod live;
mod manual;
mod metadata;
mod streaming;
mod stress;
mod support;
mod testsrc;
mod tracking;
mod trails;
