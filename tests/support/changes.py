"""Random events of every kind, for small networks."""

from seedstream.core.model import events as ops

SETTINGS = {
    "probability": {"a": "wc", "b": "trivalency", "c": "learned"},
    "activity_weight": {"club": 0.2, "shop": 0.1},
    "samples_per_user": 4,
    "window": 60,
}


def random_changes(rng, count, users=12):
    """Layers and activity types come into use one after another."""
    events = [ops.SetFit(0.2)]
    for step in range(count - 1):
        one, other = rng.randrange(users), rng.randrange(users)
        layer = rng.choice("abc"[: 1 + 3 * step // count])
        kind = rng.choice(["club", "shop"][: 1 + 2 * step // count])
        activity, time = rng.randrange(5), rng.choice([step, step, step - 9, None])
        choices = {
            12: ops.AddEdge(one, other, layer, rng.choice([None, 0.1, 0.5]), time),
            6: ops.Join(one, activity, kind, time),
            4: ops.RemoveEdge(one, other, layer),
            3: ops.Leave(one, activity, kind),
            2: ops.SetWeight(one, other, layer, weight=0.3),
            1.1: ops.Move(one, other, 1),
            1.0: ops.SetUser(one, {"x": rng.choice([None, 1, "a", "b"])}),
            0.9: ops.SetFactors(one, 2, 0.5),
            0.8: ops.AddUser(one, {kind: 0.4}),
            0.7: ops.RemoveUser(one),
        }
        events += rng.choices(list(choices.values()), list(choices))
    return events
