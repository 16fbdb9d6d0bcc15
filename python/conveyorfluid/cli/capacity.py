from .options import AsJson, Changes, ModelFile, Seed, Threads, load_model, show
from .verify import Budget, FixedReplications, Judge


def command(
    model: ModelFile,
    engine: Judge = None,
    replications: FixedReplications = None,
    budget: Budget = None,
    seed: Seed = 0,
    threads: Threads = None,
    changes: Changes = None,
    as_json: AsJson = False,
) -> None:
    """Find the largest demand at which every limit holds, and the limit that gives way."""
    from ..signoff.capacity import capacity

    found = capacity(
        load_model(model, changes),
        engine=engine,
        replications=replications,
        budget=budget,
        seed=seed,
        threads=threads,
    )
    show(found, as_json)
