//! Threads that solve the windows of one picture side by side.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender, bounded};

/// More jobs than one picture ever has.
const MAX_JOBS: usize = 4 * crate::MAX_OBJECTS;

/// The bookkeeping of fewer objects than this takes less time than to wake a worker.
pub const MIN_OBJECTS_TO_SHARE: usize = 4;

type Job = Box<dyn FnOnce() + Send>;

/// The caller counts as one worker. The others start when there is first work for them, and sleep
/// when there is none.
#[derive(Debug)]
pub struct Pool {
    workers: usize,
    sender: Option<Sender<Job>>,
    jobs: Receiver<Job>,
    threads: Vec<JoinHandle<()>>,
}

impl Pool {
    /// With 0 `workers` there is one for each core.
    pub fn new(workers: usize) -> Self {
        let cores = || thread::available_parallelism().map_or(1, usize::from);
        let (sender, jobs) = bounded(MAX_JOBS);
        Self {
            workers: if workers == 0 { cores() } else { workers },
            sender: Some(sender),
            jobs,
            threads: Vec::new(),
        }
    }

    /// The results of `work` on each item, in the items' order. A panic is resumed here.
    pub fn map<C, T, R>(&mut self, shared: &Arc<C>, items: Vec<T>, work: fn(&C, T) -> R) -> Vec<R>
    where
        C: Send + Sync + 'static,
        T: Send + 'static,
        R: Send + 'static,
    {
        let wanted = self.workers.min(items.len());
        let Some(sender) = self.sender.clone().filter(|_| wanted > 1) else {
            return items.into_iter().map(|item| work(shared, item)).collect();
        };
        self.hire(wanted - 1);
        let (done, finished) = bounded(items.len());
        let dispatch = tracing::dispatcher::get_default(Clone::clone);
        for (index, item) in items.into_iter().enumerate() {
            let (shared, done, dispatch) = (shared.clone(), done.clone(), dispatch.clone());
            let job: Job = Box::new(move || {
                let traced =
                    || tracing::dispatcher::with_default(&dispatch, || work(&shared, item));
                let result = catch_unwind(AssertUnwindSafe(traced));
                // Before the caller wakes, as it may then want the pictures to itself.
                drop(shared);
                let _ = done.send((index, result));
            });
            if let Err(refused) = sender.try_send(job) {
                refused.into_inner()();
            }
        }
        drop(done);
        let next = || loop {
            if let Ok(result) = finished.try_recv() {
                return Some(result);
            }
            let Ok(job) = self.jobs.try_recv() else { return finished.recv().ok() };
            job();
        };
        let mut results: Vec<_> = std::iter::from_fn(next).collect();
        results.sort_by_key(|(index, _)| *index);
        results
            .into_iter()
            .map(|(_, result)| result.unwrap_or_else(|panic| resume_unwind(panic)))
            .collect()
    }

    /// Does `work` on each of `objects`, in place.
    pub fn update<C, T>(&mut self, shared: C, objects: &mut Vec<T>, work: fn(&C, usize, &mut T))
    where
        C: Send + Sync + 'static,
        T: Send + 'static,
    {
        if objects.len() < MIN_OBJECTS_TO_SHARE || self.workers == 1 {
            return objects.iter_mut().enumerate().for_each(|(k, object)| work(&shared, k, object));
        }
        let items = objects.drain(..).enumerate().collect();
        *objects = self.map(&Arc::new((shared, work)), items, |(shared, work), (k, mut object)| {
            work(shared, k, &mut object);
            object
        });
    }

    /// If the system refuses a thread, the caller does that share too.
    fn hire(&mut self, threads: usize) {
        for _ in self.threads.len()..threads {
            let jobs = self.jobs.clone();
            let thread = thread::Builder::new().name("tbd-worker".to_owned());
            self.threads.extend(thread.spawn(move || jobs.iter().for_each(|job| job())));
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        // A plugin's code can be unloaded once its element is gone, so no thread may outlive it.
        self.sender = None;
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_keep_their_order() {
        for workers in [1, 2, 5] {
            let squares =
                Pool::new(workers).map(&Arc::new(1), (0..300).collect(), |add, n: i32| n * n + add);
            assert_eq!(squares, (0..300).map(|n| n * n + 1).collect::<Vec<_>>());
        }
    }

    #[test]
    fn a_panic_reaches_the_caller_and_the_pool_goes_on() {
        let mut pool = Pool::new(3);
        let failing = || {
            pool.map(&Arc::new(()), (0..9).collect(), |(), n: i32| assert_ne!(n, 4, "fourth job"))
        };
        let panic = catch_unwind(AssertUnwindSafe(failing)).unwrap_err();
        assert!(panic.downcast_ref::<String>().unwrap().contains("fourth job"));
        assert_eq!(pool.map(&Arc::new(()), vec![1, 2], |(), n: i32| -n), [-1, -2]);
    }
}
