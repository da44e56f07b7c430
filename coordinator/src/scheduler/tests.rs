//! The scheduler in virtual time, against workers and a network that fail at random.

use std::collections::BTreeMap;

use lenslag_evolve::{
    Archipelago, Draw, Goal, Individual, Island, Mutation, Plan, Random, Scheme, Stream, Topology,
};
use rand::RngExt;

use super::*;

const STEP: Duration = Duration::from_millis(250);
const LEASE: Duration = Duration::from_secs(4);

fn policy() -> Policy {
    Policy {
        lease: LEASE,
        least_workers: 0,
        share_islands: true,
    }
}

/// A lens's first search is a sampler, and the others optimise.
fn plan(search: usize) -> Plan {
    let (topology, mutation) = (Topology::Ring, Mutation::Mutbga);
    Plan {
        islands: 3,
        population: 2,
        generations: 3,
        migrate_every: 1,
        migrants: 1,
        topology,
        surveys: false,
        scheme: Scheme::Mixed,
        mutation,
        goal: match search {
            0 => Goal::Draws {
                wanted: 1000,
                least: 1000,
            },
            _ => Goal::Optimum {
                patience: None,
                tolerance: 0.0,
            },
        },
    }
}

/// A stand-in for a round whose result depends on every round and migration before it.
fn round(state: &Island, search: usize, island: usize, round: usize) -> Island {
    let past: f64 = state.population.iter().map(|one| one.fitness).sum();
    let fitness = (past * 7.0 + (island * 3 + round) as f64) % 101.0;
    let one = |fitness| Individual {
        reals: Vec::new(),
        integers: Vec::new(),
        fitness,
    };
    let population = vec![one(fitness), one(fitness + 1.0)];
    let draws = population.iter().filter(|_| search == 0).map(|one| Draw {
        individual: one.clone(),
        statistics: vec![one.fitness],
    });
    Island {
        draws: draws.collect(),
        population,
        history: vec![0.0; round + 2],
        ..Island::default()
    }
}

fn undisturbed(search: usize) -> Archipelago {
    let plan = plan(search);
    let mut all = Archipelago::new(&plan);
    while all.stop(&plan).is_none() {
        let next = |(index, state)| round(state, search, index, all.rounds);
        all.advance(&plan, all.islands.iter().enumerate().map(next).collect());
    }
    all
}

#[derive(Clone)]
struct Running {
    task: TaskId,
    work: Work,
    island: Option<Island>,

    due: Duration,
}

#[derive(Default)]
struct Process {
    id: Option<WorkerId>,
    running: Vec<Running>,
    frozen_until: Duration,
}

/// A coordinator with its disk, and its workers.
struct World {
    scheduler: Scheduler,
    lenses: Vec<Lens>,
    processes: Vec<Process>,
    /// Reports on their way, each with its sender.
    mail: Vec<(WorkerId, Running)>,
    results: Vec<usize>,
    given_up: Vec<usize>,
    checkpoints: BTreeMap<(LensId, usize), Archipelago>,
    poison: Option<LensId>,
    now: Duration,
    random: Random,
}

impl World {
    fn new(seed: u64, lenses: usize, workers: usize) -> Self {
        let mut random = Stream::new(seed).random();
        let lenses: Vec<_> = (0..lenses)
            .map(|_| Lens::new(100, random.random_bool(0.1), false))
            .collect();
        Self {
            scheduler: Scheduler::new(policy(), lenses.clone()),
            processes: (0..workers).map(|_| Process::default()).collect(),
            results: vec![0; lenses.len()],
            lenses,
            mail: Vec::new(),
            given_up: Vec::new(),
            checkpoints: BTreeMap::new(),
            poison: None,
            now: Duration::ZERO,
            random,
        }
    }

    /// Runs to the end. `trouble` is the chance of each fault at each chance, for the first minute.
    fn run(&mut self, trouble: f64) {
        while !self.scheduler.is_complete() {
            self.now += STEP;
            assert!(self.now < Duration::from_secs(3600), "the run is stuck");
            let trouble = if self.now < Duration::from_secs(60) {
                trouble
            } else {
                0.0
            };
            if self.random.random_bool(trouble / 3.0) {
                let stored = self
                    .lenses
                    .iter()
                    .zip(&self.results)
                    .map(|(lens, &results)| Lens::new(lens.points, lens.long, results > 0));
                self.scheduler = Scheduler::new(policy(), stored.collect());
            }
            if self.random.random_bool(trouble / 20.0) {
                self.scheduler.keep_lenses_whole();
            }
            for index in 0..self.processes.len() {
                let mut process = std::mem::take(&mut self.processes[index]);
                self.live(&mut process, trouble);
                self.processes[index] = process;
            }
            for (sender, report) in std::mem::take(&mut self.mail) {
                let (is_delayed, is_repeated) = (
                    self.random.random_bool(5.0 * trouble),
                    self.random.random_bool(5.0 * trouble),
                );
                if !is_delayed {
                    self.deliver(sender, &report);
                }
                self.mail
                    .extend((is_delayed || is_repeated).then_some((sender, report)));
            }
            self.scheduler.on_tick(self.now);
            for action in self.scheduler.take_actions() {
                match action {
                    Action::GiveUp(lens) => {
                        self.results[lens.0] += 1;
                        self.given_up.push(lens.0);
                    }
                    Action::Checkpoint(lens, search, islands) => {
                        drop(self.checkpoints.insert((lens, search), islands))
                    }
                    Action::Gone { .. } => {}
                }
            }
            self.check_invariants();
        }
    }

    fn live(&mut self, process: &mut Process, trouble: f64) {
        if self.now < process.frozen_until {
            return;
        }
        let is_poisoned = process.running.iter().any(|running| {
            self.poison
                .is_some_and(|lens| running.work.lenses().contains(&lens))
        });
        if is_poisoned || self.random.random_bool(trouble) {
            *process = Process {
                frozen_until: self.now + STEP * 4,
                ..Process::default()
            };
            return;
        } else if self.random.random_bool(trouble) {
            process.frozen_until = self.now + LEASE.mul_f64(self.random.random_range(0.2..2.0));
            return;
        } else if self.random.random_bool(trouble) {
            process
                .id
                .take()
                .into_iter()
                .for_each(|id| self.scheduler.on_leave(id));
        }
        let tasks = process.running.iter().map(|running| running.task);
        let id = match process.id.filter(|&id| {
            self.scheduler
                .on_heartbeat(id, tasks, Duration::ZERO, self.now)
        }) {
            Some(id) => id,
            None => {
                // What it was doing is still reported, late and under its old id.
                let (id, old) = (
                    WorkerId(self.random.random()),
                    process.id.unwrap_or(WorkerId(0)),
                );
                self.mail
                    .extend(process.running.drain(..).map(|running| (old, running)));
                self.scheduler.on_join(id, String::new(), 2, self.now);
                *process.id.insert(id)
            }
        };
        self.mail.extend(
            process
                .running
                .extract_if(.., |running| running.due <= self.now)
                .map(|running| (id, running)),
        );
        while process.running.len() < 2 {
            match self.scheduler.on_pull(id, self.now) {
                Offer::Task(task, work) => {
                    let searches = self.scheduler.searches(work.lenses()[0]);
                    let island = match work {
                        Work::Round {
                            search,
                            island,
                            round: number,
                            ..
                        } => Some(round(
                            &searches[search].archipelago.islands[island],
                            search,
                            island,
                            number,
                        )),
                        Work::Conclusion(_) => {
                            assert!(searches.iter().enumerate().all(|(index, search)| {
                                search.archipelago == undisturbed(index)
                            }));
                            None
                        }
                        Work::Shard(_) => None,
                    };
                    let steps = if self.random.random_bool(trouble) {
                        80
                    } else {
                        self.random.random_range(0..2)
                    };
                    let reached_it = !self.random.random_bool(trouble);
                    process.running.extend(reached_it.then_some(Running {
                        task,
                        work,
                        island,
                        due: self.now + STEP * steps,
                    }));
                }
                Offer::Split(lens) => {
                    let search = |index| {
                        (
                            plan(index),
                            self.checkpoints
                                .get(&(lens, index))
                                .cloned()
                                .unwrap_or(Archipelago::new(&plan(index))),
                        )
                    };
                    self.scheduler
                        .on_split(lens, (0..lens.0 % 3).map(search).collect());
                }
                _ => break,
            }
        }
    }

    fn deliver(&mut self, sender: WorkerId, report: &Running) {
        let Some(work) = self.scheduler.work(sender, report.task) else {
            return;
        };
        assert_eq!(*work, report.work);
        match report.island.clone() {
            Some(_) if self.random.random_bool(0.002) => self.scheduler.on_refusal(report.task),
            Some(island) => self
                .scheduler
                .on_island(report.task, island, LEASE * 100, self.now)
                .unwrap(),
            None => self
                .scheduler
                .on_fits(report.task, self.now)
                .into_iter()
                .for_each(|lens| self.results[lens.0] += 1),
        }
    }

    fn check_invariants(&self) {
        let scheduler = &self.scheduler;
        let mut is_held = vec![false; self.results.len()];
        let work = scheduler
            .ready
            .iter()
            .chain(scheduler.leases.values().map(|lease| &lease.work));
        work.flat_map(Work::lenses)
            .chain(&scheduler.waiting)
            .for_each(|lens| is_held[lens.0] = true);
        for (lens, &results) in self.results.iter().enumerate() {
            assert_eq!(
                results,
                usize::from(scheduler.lenses[lens].stage == Stage::Done)
            );
            assert!(
                results == 1 || is_held[lens],
                "lens {lens} is neither queued nor leased"
            );
        }
        assert!(
            scheduler
                .leases
                .iter()
                .all(|(task, lease)| scheduler.workers[&lease.worker].tasks.contains(task))
        );
    }
}

#[test]
fn a_thousand_schedules_of_faults_each_finish_every_lens_once() {
    let mut given_up = 0;
    for seed in 0..1000 {
        let mut world = World::new(seed, 1 + (seed as usize * 7) % 90, 1 + seed as usize % 6);
        world.run([0.005, 0.02, 0.05][seed as usize % 3]);
        assert!(
            world.results.iter().all(|&results| results == 1),
            "seed {seed}"
        );
        given_up += world.given_up.len();
    }
    // Even with workers that die every few seconds, an innocent lens is hardly ever blamed.
    assert!(
        given_up <= 10,
        "{given_up} of some 45,000 lenses were given up"
    );
}

#[test]
fn a_thousand_workers_finish_a_large_catalogue() {
    let mut world = World::new(1, 20_000, 1000);
    world.run(0.002);
    assert!(world.results.iter().all(|&results| results == 1) && world.given_up.is_empty());
}

#[test]
fn a_lens_that_crashes_workers_fails_alone() {
    for seed in 0..100 {
        let mut world = World::new(seed, 60, 1 + seed as usize % 4);
        world.poison = Some(LensId(seed as usize % 60));
        world.run(0.0);
        assert_eq!(world.given_up, [seed as usize % 60]);
    }
}

fn with_two_workers(lenses: usize) -> Scheduler {
    let mut scheduler = Scheduler::new(
        Policy {
            share_islands: lenses == 1,
            ..policy()
        },
        vec![Lens::new(100, false, false); lenses],
    );
    assert!((1..=2).all(|id| scheduler.on_join(WorkerId(id), String::new(), 1, Duration::ZERO)));
    scheduler
}

#[test]
fn a_stragglers_work_is_reissued_at_the_end_and_counted_once() {
    let mut scheduler = with_two_workers(2);
    let Offer::Task(slow, work) = scheduler.on_pull(WorkerId(1), Duration::ZERO) else {
        panic!()
    };
    let Offer::Task(quick, _) = scheduler.on_pull(WorkerId(2), Duration::ZERO) else {
        panic!()
    };
    scheduler.on_fits(quick, STEP);
    assert_eq!(scheduler.on_pull(WorkerId(2), STEP), Offer::Wait);
    let Offer::Task(copy, copied) = scheduler.on_pull(WorkerId(2), STEP * 10) else {
        panic!()
    };
    assert_eq!(copied, work);
    assert_eq!(scheduler.on_fits(copy, STEP * 11), [LensId(0)]);
    assert_eq!(scheduler.on_fits(slow, STEP * 12), []);
}

#[test]
fn a_stalled_coordinator_does_not_drop_its_workers() {
    let mut scheduler = with_two_workers(2);
    scheduler.on_tick(LEASE * 10);
    assert_eq!(scheduler.workers().len(), 2);
    for step in 1..=20 {
        scheduler.on_heartbeat(
            WorkerId(1),
            std::iter::empty(),
            Duration::ZERO,
            LEASE * 10 + STEP * step,
        );
        scheduler.on_tick(LEASE * 10 + STEP * step);
    }
    assert_eq!(scheduler.workers.keys().collect::<Vec<_>>(), [&WorkerId(1)]);
}

#[test]
fn a_task_that_is_not_named_lasts_only_while_the_pull_that_asked_for_it_does() {
    for is_same_pull in [true, false] {
        let mut scheduler = with_two_workers(9);
        let Offer::Task(task, _) = scheduler.on_pull(WorkerId(1), Duration::ZERO) else {
            panic!("no task");
        };
        for now in (1..100).map(|step| STEP * step) {
            let pulling = if is_same_pull { now } else { STEP };
            scheduler.on_heartbeat(WorkerId(1), std::iter::empty(), pulling, now);
            scheduler.on_tick(now);
        }
        assert_eq!(scheduler.work(WorkerId(1), task).is_some(), is_same_pull);
    }
}

#[test]
fn a_lone_lens_is_shared_out_by_islands_until_the_link_costs_more_than_their_work() {
    for (worked, is_handed_over) in [
        (Duration::from_millis(900), false),
        (Duration::from_millis(100), true),
    ] {
        let mut scheduler = with_two_workers(1);
        assert_eq!(
            scheduler.on_pull(WorkerId(1), STEP),
            Offer::Split(LensId(0))
        );
        scheduler.on_split(LensId(0), vec![(plan(0), Archipelago::new(&plan(0)))]);
        let Offer::Task(
            task,
            Work::Round {
                island: 0,
                round: 0,
                ..
            },
        ) = scheduler.on_pull(WorkerId(1), STEP)
        else {
            panic!()
        };
        scheduler
            .on_island(
                task,
                round(&Island::default(), 0, 0, 0),
                worked,
                STEP + Duration::from_secs(1),
            )
            .unwrap();
        let Offer::Task(_, work) = scheduler.on_pull(WorkerId(2), STEP) else {
            panic!()
        };
        let next = Work::Round {
            lens: LensId(0),
            search: 0,
            island: 1,
            round: 0,
        };
        assert_eq!(
            work,
            if is_handed_over {
                Work::Conclusion(LensId(0))
            } else {
                next
            }
        );
    }
}
