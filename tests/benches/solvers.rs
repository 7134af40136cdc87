//! The core against the microlp reference on the same Polish attacks, and the core as areas grow.

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use gridproof::Method;
use gridproof_core::{Workspace, words};
use gridproof_tests::{grid, workload};

const ATTACKS: u64 = 12;

fn solvers(criterion: &mut Criterion) {
    let (polish, mut workspace) =
        (grid("case2383wp"), Box::<Workspace<512, 2048, { words(512) }>>::default());
    for (name, method) in [("cuts", Method::Cuts), ("paper", Method::Paper)] {
        let mut group = criterion.benchmark_group(name);
        group.sample_size(10).throughput(Throughput::Elements(ATTACKS));
        for buses in [40, 100, 200, 400] {
            let cases = workload::cases(&polish, method, buses, ATTACKS);
            let mut core = || cases.iter().map(|case| case.core(&mut workspace).unwrap()).sum::<usize>();
            group.bench_function(BenchmarkId::new("core", buses), |bencher| bencher.iter(&mut core));
            if buses == 40 {
                let reference = || cases.iter().map(|case| case.reference().unwrap()).sum::<usize>();
                group.bench_function(BenchmarkId::new("microlp", buses), |bencher| bencher.iter(reference));
            }
        }
        group.finish();
    }
}

criterion_group!(benches, solvers);
criterion_main!(benches);
